"""Acquisition systems' files, a module for each format."""

from lfpae.recordings.source import Reader
from lfpae.recordings.vendors.blackrock import is_blackrock, read_blackrock
from lfpae.recordings.vendors.edf import is_edf, read_edf
from lfpae.recordings.vendors.intan import is_intan, read_intan
from lfpae.recordings.vendors.neuralynx import is_neuralynx, read_neuralynx
from lfpae.recordings.vendors.nwb import is_nwb, read_nwb
from lfpae.recordings.vendors.open_ephys import is_open_ephys, read_open_ephys
from lfpae.recordings.vendors.spikeglx import is_spikeglx, read_spikeglx

# In a folder, a rig's own files come before what may have been exported from them.
VENDOR_READERS = (
    Reader("Blackrock (.ns1 to .ns6)", is_blackrock, read_blackrock),
    Reader("Intan (.rhd, .rhs)", is_intan, read_intan),
    Reader("Neuralynx (.ncs)", is_neuralynx, read_neuralynx),
    Reader("an Open Ephys folder", is_open_ephys, read_open_ephys),
    Reader("SpikeGLX (.bin with its .meta)", is_spikeglx, read_spikeglx),
    Reader("NWB (.nwb)", is_nwb, read_nwb),
    Reader("EDF (.edf, .bdf)", is_edf, read_edf),
)
