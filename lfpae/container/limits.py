"""The most that a stored file may claim. Each is far above real use, and checked before use."""

from lfpae.errors import LfpaeError

# Channels have the limit of every recording: recordings.recording.MAX_CHANNELS.
# The JSON of a .lfpz header or of a manifest.
MAX_HEADER_BYTES = 16 << 20
MAX_ENCODER_BYTES = 256 << 20
MAX_DECODER_BYTES = 512 << 20
MAX_WEIGHTS_BYTES = 2 << 30
# Samples × channels.
MAX_BLOCK_VALUES = 1 << 27
# Eleven weeks of 50 ms blocks.
MAX_BLOCKS = 1 << 27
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
