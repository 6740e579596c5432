"""Validation scores of a network and of the codec made from it, on the same crops."""

from collections.abc import Iterable

import numpy as np
import torch
from torch import nn

from lfpae.codecs.base import Codec
from lfpae.metrics.scores import ScoreAccumulator


def _sndr_db(crops: np.ndarray, reconstructions: Iterable[np.ndarray]) -> float | None:
    scores = ScoreAccumulator(tuple(str(channel) for channel in range(crops.shape[-1])))
    for crop, reconstruction in zip(crops, reconstructions, strict=True):
        scores.update(crop, reconstruction)
    return scores.result().to_json()["sndr_db"]


@torch.no_grad()
def network_sndr_db(network: nn.Module, crops: np.ndarray) -> float | None:
    """`crops` is (crops, samples, channels) of counts."""
    batches = torch.from_numpy(crops).float().split(32)
    return _sndr_db(crops, (crop for batch in batches for crop in network.eval()(batch).numpy()))


def codec_sndr_db(codec: Codec, crops: np.ndarray) -> float | None:
    decoded = (codec.decode_block(codec.encode_block(crop).payload, len(crop)) for crop in crops)
    return _sndr_db(crops, decoded)
