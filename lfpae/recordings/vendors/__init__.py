"""Acquisition systems' files, a module for each format."""

from lfpae.recordings.neo_readers import (
    is_blackrock,
    is_open_ephys,
    read_blackrock,
    read_open_ephys,
)
from lfpae.recordings.source import Reader

VENDOR_READERS = (
    Reader("Blackrock (.ns1 to .ns6)", is_blackrock, read_blackrock),
    Reader("an Open Ephys folder", is_open_ephys, read_open_ephys),
)
