"""Behavioural decoders, which tell how much of a movement survives in a feature."""

from lfpae.spikes.decoders.direction import DIRECTION_DECODERS, score_direction
from lfpae.spikes.decoders.folds import Score
from lfpae.spikes.decoders.options import DecoderOptions
from lfpae.spikes.decoders.velocity import VELOCITY_DECODERS, score_velocity

__all__ = [
    "DIRECTION_DECODERS",
    "VELOCITY_DECODERS",
    "DecoderOptions",
    "Score",
    "score_direction",
    "score_velocity",
]
