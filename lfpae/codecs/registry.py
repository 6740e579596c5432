"""Loads a stored codec. Its file picks from the families' kinds, and never names code."""

from lfpae import checks
from lfpae.codecs.base import MAX_BLOCK_VALUES, Codec, CodecParts
from lfpae.errors import LfpaeError
from lfpae.families import FAMILIES
from lfpae.recordings.recording import MAX_CHANNELS

_CODECS = {codec.kind: codec for family in FAMILIES.values() for codec in family.codecs}


def load_codec(parts: CodecParts) -> Codec:
    if parts.kind not in _CODECS:
        raise LfpaeError(f"This lfpae has no codec {parts.kind!r}. Upgrade lfpae to read the file.")
    try:
        codec = _CODECS[parts.kind].load(parts)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise LfpaeError(f"The stored codec is damaged ({error!r}). Use another copy.") from error
    checks.whole(codec.channels, "A stored codec's channels", 1, MAX_CHANNELS)
    block_values = codec.block_samples * codec.channels
    checks.whole(block_values, "The values in a stored codec's block", 1, MAX_BLOCK_VALUES)
    return codec


def is_study_only(kind: str) -> bool:
    return kind in _CODECS and _CODECS[kind].study_only
