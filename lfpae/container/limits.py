"""The most that a stored file may claim. Each is far above real use, and checked before use."""

from lfpae import bundle
from lfpae.codecs import base
from lfpae.errors import LfpaeError

# Channels have the limit of every recording: recordings.recording.MAX_CHANNELS.
# The JSON of a .lfpz header or of a manifest.
MAX_HEADER_BYTES = bundle.MAX_JSON_BYTES
MAX_ENCODER_BYTES = 256 << 20
MAX_DECODER_BYTES = 512 << 20
MAX_WEIGHTS_BYTES = 2 << 30
MAX_BLOCK_VALUES = base.MAX_BLOCK_VALUES
# Eleven weeks of 50 ms blocks.
MAX_BLOCKS = 1 << 27
# The zeros that may stand for lost blocks, if they outnumber the values that are left.
MAX_LOST_VALUES = 1 << 33
# What a four-byte varint holds.
MAX_PAYLOAD_BYTES = (1 << 28) - 1


def max_payload_bytes(block_values: int) -> int:
    """Four times the raw samples, and room for a codec's own tables."""
    return min(8 * block_values + 65_536, MAX_PAYLOAD_BYTES)


def check_limit(what: str, claimed: int, limit: int) -> None:
    if claimed > limit:
        raise LfpaeError(
            f"Too many {what}: {claimed:,}, and the limit is {limit:,}. "
            "If the file is not damaged, split the recording or use a smaller model."
        )
