"""Which models can take one another's place in a stream."""

from dataclasses import replace

from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.linked import LinkCodec
from lfpae.container.model_folder import Model
from lfpae.errors import LfpaeError
from lfpae.link.packet_v2 import model_tag
from lfpae.recordings.recording import same_rate


def _shape(model: Model) -> dict[str, object]:
    codec, signal = model.codec, model.signal
    if not isinstance(codec, LinkCodec):
        raise LfpaeError(
            f"{model.path or model.name} writes version 1 packets, which name no model, so a "
            "stream cannot change from or to it. Train model=learned_transform."
        )
    framing = replace(codec.framing(EncodeOptions()), reports=0)
    return {
        "channels": signal.channels,
        "gains": (signal.gain_uv, signal.offset_uv, signal.stored_scale, signal.stored_offset),
        "windows": codec.window_samples,
        "blocks": framing.block_windows,
        "parity": framing,
    }


def check_alike(first: Model, other: Model) -> None:
    ours, theirs = _shape(first), _shape(other)
    differing = [what for what in ours if ours[what] != theirs[what]]
    if differing or not same_rate(first.signal.fs_hz, other.signal.fs_hz):
        raise LfpaeError(
            f"{other.path or other.name} and {first.path or first.name} differ in their "
            f"{differing[0] if differing else 'sampling rates'}, so they cannot share a stream. "
            "Train one with init= the other."
        )
    if first.fingerprint != other.fingerprint and (
        model_tag(first.fingerprint) == model_tag(other.fingerprint)
    ):
        raise LfpaeError("Packets could not tell these models apart. Train one with another seed=.")
