"""Local events, faulty electrodes and artefacts, none of which training saw."""

from functools import cache

import numpy as np
import pytest

from lfpae.codecs.base import EncodeOptions
from tests.codecs.transform.signals import ARTEFACTS, with_artefact
from tests.training.transform.fits import (
    WIDE,
    as_counts,
    codec_for,
    faint_codec,
    held_out,
    round_trip,
    signal,
    usual_codec,
)

CHANNELS, BAD, TIME = 48, 20, np.arange(6400)
NOISE = np.random.default_rng(0).normal(0, 900, len(TIME))
FAULTS = {
    "dead": lambda own: 0,
    "railed": lambda own: 32767,
    "noisy": lambda own: own + NOISE,
    "hum": lambda own: own + 1500 * np.sin(0.38 * TIME),
    "popping": lambda own: own + 9000 * np.exp(-((TIME + 450) % 1000) / 80),
    "fails midway": lambda own: np.where(TIME < 3000, own, 3 * NOISE),
}


@cache
def codec():
    return codec_for(signal(CHANNELS), WIDE, "ratio=100")


def clean():
    return held_out(signal(CHANNELS)).astype(float)


def errors(values, **options):
    return round_trip(codec(), as_counts(values), **options)[0]


def loss_db(values):
    """Of the healthy channels, with the rate held."""
    now, before = (np.delete(errors(x, ratio=100), BAD, 1).var(0) for x in (values, clean()))
    return np.mean(10 * np.log10(now / before))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_channel_costs_the_others_little(fault):
    values = clean()
    values[:, BAD] = FAULTS[fault](values[:, BAD])
    assert loss_db(values) < 1.5


def test_moved_offsets_cost_little():
    assert loss_db(clean() + np.random.default_rng(0).normal(0, 900, CHANNELS)) < 1.5


def test_nothing_is_invented_on_a_dead_channel():
    values = clean()
    values[:, BAD] = 0
    assert np.sqrt(np.square(errors(values, ratio=100)[:, BAD]).mean()) < errors(clean()).std()


@pytest.mark.parametrize("level", [0, 32767])
def test_a_flat_channel_stays_marked(level):
    values = clean()[:1600]
    values[300:, BAD] = level
    assert codec().start_encoding(EncodeOptions())(as_counts(values)).faulty[7:, BAD].all()


def test_a_fault_is_marked_while_it_lasts_and_keeps_its_quality_at_a_fixed_step():
    values = clean()[:1600]
    values[300:1200, BAD] += NOISE[:900]
    faulty = codec().start_encoding(EncodeOptions())(as_counts(values)).faulty
    assert np.argwhere(faulty).tolist() == [[window, BAD] for window in range(6, 12)]
    assert errors(values)[300:1200, BAD].std() < 3 * errors(clean()).std()


@pytest.mark.parametrize(("peak", "kept", "ghost"), [(10, 0.65, 0.2), (30, 0.9, 0.1)])
@pytest.mark.parametrize("cycles", [0.02, 0.15, 0.3])
def test_a_burst_on_two_channels_comes_back_there(cycles, peak, kept, ghost):
    values, usual = clean(), errors(clean())
    burst = peak * usual.std() * np.hanning(100) * np.sin(2 * np.pi * cycles * np.arange(100))
    spans = [slice(at, at + 100) for at in range(200, 6000, 330)]
    for span in spans:
        values[span, BAD : BAD + 2] += burst[:, None]
    change = errors(values) + values - usual - clean()
    shares = np.mean([burst @ change[span] / (burst @ burst) for span in spans], 0)
    assert shares[BAD : BAD + 2].mean() > kept
    assert np.abs(np.delete(shares, [BAD, BAD + 1])).max() < ghost


def test_a_channel_that_was_flat_in_training_is_sent_once_it_works():
    values = signal()
    values[:, 3] = 0
    error = round_trip(codec_for(values, WIDE, "ratio=100"), held_out(signal()))[0].std(0)
    assert error[3] < 2.5 * np.median(error)


@pytest.mark.parametrize("artefact", ARTEFACTS)
@pytest.mark.parametrize(("make", "gain"), [(usual_codec, 1), (faint_codec, 1 / 56)])
def test_an_artefact_is_carried_and_soon_forgotten(make, gain, artefact):
    quiet = held_out(gain * signal())[:1600]
    counts = with_artefact(quiet, artefact)
    found, usual = round_trip(make(), counts)[0], round_trip(make(), quiet)[0]
    assert np.square(found).sum() < 0.01 * np.square(counts - quiet.astype(float)).sum()
    assert np.square(found[1000:]).mean() < 2 * np.square(usual).mean()
