"""Acquisition systems' files, a module for each format."""

from lfpae.recordings.source import Reader
from lfpae.recordings.vendors.blackrock import nsx_files, read_blackrock
from lfpae.recordings.vendors.cbin import is_cbin, read_cbin
from lfpae.recordings.vendors.edf import edf_file, is_edf, read_edf
from lfpae.recordings.vendors.intan import header_files, is_intan_band, read_intan
from lfpae.recordings.vendors.mne_formats import is_mne_format, mne_main_file, read_mne_format
from lfpae.recordings.vendors.neo_formats import is_neo_format, neo_main_file, read_neo_format
from lfpae.recordings.vendors.neuralynx import is_neuralynx, read_neuralynx
from lfpae.recordings.vendors.neuroscope import is_neuroscope, read_neuroscope
from lfpae.recordings.vendors.nwb import is_nwb, nwb_file, read_nwb
from lfpae.recordings.vendors.open_ephys import is_open_ephys, read_open_ephys
from lfpae.recordings.vendors.spikeglx import meta_files, read_spikeglx

# In a folder, a rig's own files come before what may have been exported from them.
VENDOR_READERS = (
    Reader("Blackrock (.ns1 to .ns6)", nsx_files, read_blackrock),
    Reader("Intan (.rhd, .rhs)", header_files, read_intan),
    Reader("Neuralynx (.ncs)", is_neuralynx, read_neuralynx),
    Reader("an Open Ephys folder", is_open_ephys, read_open_ephys),
    Reader("SpikeGLX (.bin with its .meta)", meta_files, read_spikeglx),
    Reader("NWB (.nwb)", is_nwb, read_nwb, nwb_file),
    Reader("EDF (.edf, .bdf)", is_edf, read_edf, edf_file),
)
# These claim no folder.
FILE_READERS = (
    Reader("Intan's lowpass.dat", is_intan_band, read_intan),
    Reader("NeuroScope (.xml)", is_neuroscope, read_neuroscope, lambda p: p.with_suffix(".xml")),
    Reader("mtscomp (.cbin)", is_cbin, read_cbin, lambda path: path.with_suffix(".cbin")),
    Reader("BrainVision (.vhdr) and MNE's others", is_mne_format, read_mne_format, mne_main_file),
    Reader("Plexon, TDT and Neo's others", is_neo_format, read_neo_format, neo_main_file),
)
