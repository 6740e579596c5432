from dataclasses import replace

import numpy as np
import pytest

from lfpae import LfpaeError
from lfpae.spikes.binned import Binned
from lfpae.spikes.decoders import DIRECTION_DECODERS, DecoderOptions, score_direction
from lfpae.spikes.spike_errors import with_spike_errors

FIVE = DecoderOptions(folds=5)
each_decoder = pytest.mark.parametrize("decoder", DIRECTION_DECODERS)


def reaches(count=120):
    """Centre-out, in 50 ms bins. The channels are tuned only from 200 ms on."""
    rng = np.random.default_rng(0)
    angles = np.arange(count) % 8 * np.pi / 4 - np.pi + rng.uniform(-0.1, 0.1, count)
    lengths = rng.integers(12, 20, count)
    tuning = np.cos(angles.repeat(lengths)[:, None] - np.linspace(0, 6, 24))
    tuning[np.concatenate([np.arange(length) for length in lengths]) < 4] = 0
    return Binned(rng.poisson(2 + 1.5 * tuning).astype(np.uint8), 50.0, lengths, None, None, angles)


@each_decoder
def test_targets_are_told_apart_but_not_before_the_tuning_starts(decoder):
    score = score_direction(reaches(), decoder, FIVE)
    assert (len(score.folds), score.chance) == (5, 1 / 8)
    assert score.mean > 0.95
    early = replace(FIVE, direction_window_ms=200)
    assert score_direction(reaches(), decoder, early).mean < 0.25
    assert score_direction(reaches(), decoder, replace(early, direction_start_ms=200)).mean > 0.7


@each_decoder
def test_a_folds_own_directions_do_not_shape_its_decoder(decoder):
    binned = reaches()
    turned = binned.direction_rad + np.pi * (np.arange(120) >= 96)
    assert score_direction(replace(binned, direction_rad=turned), decoder, FIVE).folds[-1] == 0


@each_decoder
def test_the_damaged_copy_is_tested_on_and_trained_on_if_asked(decoder):
    binned = reaches()
    swapped = replace(binned, values=np.roll(binned.values, 12, axis=1))
    assert score_direction(binned, decoder, FIVE, swapped).mean > 0.95
    unaware = replace(FIVE, train_on_received=False)
    assert score_direction(binned, decoder, unaware, swapped).mean < 0.05


@each_decoder
def test_degenerate_recordings_give_finite_scores(decoder):
    binned = reaches()
    assert score_direction(replace(binned, values=0 * binned.values), decoder, FIVE).mean < 0.2
    lone = replace(reaches(5), direction_rad=np.array([0, 0, 0, 0, np.pi]))
    assert score_direction(lone, decoder, FIVE).folds[-1] == 0
    # Most reaches end before this window starts.
    assert score_direction(binned, decoder, replace(FIVE, direction_start_ms=900)).mean < 0.4


@each_decoder
def test_real_reaches_survive_rare_spike_errors_but_not_common_ones(shared_data, decoder):
    with np.load(shared_data / "recordings" / "spikes161-reaches.npz") as file:
        raster = Binned(
            file["counts"], 1.0, file["reach_bins"], None, None, file["reach_direction"]
        )
    binned = raster.rebinned(50)
    clean, rare, common = (
        score_direction(binned, decoder, FIVE, with_spike_errors(binned, rate, 0)).mean
        for rate in (0, 1e-4, 0.3)
    )
    assert min(clean, rare) > 0.6
    assert common < 0.35


@pytest.mark.parametrize(
    ("angles", "options", "message"),
    [
        (None, FIVE, "no direction"),
        (np.full(8, np.nan), FIVE, "NaN"),
        (np.full(8, 0.1), FIVE, "the same way"),
        (np.arange(8.0), DecoderOptions(), "8 reaches are too few for 10 folds"),
        (np.arange(8.0), replace(FIVE, direction_start_ms=5000), "No reach lasts"),
    ],
)
def test_what_cannot_be_decoded_is_refused(angles, options, message):
    with pytest.raises(LfpaeError, match=message):
        score_direction(replace(reaches(8), direction_rad=angles), "svm", options)
