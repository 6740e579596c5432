"""The .lfpz file: a header, checksummed blocks and an index. See docs/reference/formats.md."""

from lfpae.container.lfpz.header import Header, is_lfpz, is_received
from lfpae.container.lfpz.reader import Block, Gap, LfpzReader
from lfpae.container.lfpz.writer import write_lfpz

__all__ = ["Block", "Gap", "Header", "LfpzReader", "is_lfpz", "is_received", "write_lfpz"]
