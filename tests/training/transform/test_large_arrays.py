from types import SimpleNamespace

import numpy as np
import pytest

from lfpae.codecs.registry import load_codec
from lfpae.codecs.transform.settings import TransformSettings
from lfpae.errors import LfpaeError
from lfpae.schema import parse
from lfpae.settings import compose_settings
from lfpae.training.transform import planning
from lfpae.training.transform.options import Options
from lfpae.training.transform.planning import Budget, RowCovariances, plan_bands
from tests.training.jobs import small_recording
from tests.training.transform.fits import TINY, fit_to, recording_of, round_trip, sndr_db


def options_for(channels):
    settings = parse(TransformSettings, compose_settings("train"))
    return Options.of(settings, recording_of(np.zeros((100, channels))))


def test_384_channels_train_and_round_trip():
    counts = small_recording(384, 4.8).segments[0].array
    fitted = fit_to([counts[:8000]], "trainer.max_steps=2", "model.block_windows=4")
    codec, held = load_codec(fitted.codec.save()), counts[8000:]
    assert 4 * 16_384 < codec.describe()["parameter_bytes"] <= 16 * 16_384
    # Bases fitted to only four seconds do worse on what follows.
    assert round_trip(codec, counts[:8000])[1] == pytest.approx(200, rel=0.05)
    assert round_trip(codec, held)[1] > 100
    assert sndr_db(codec, held) > 13


def test_the_byte_budget_grows_by_the_square_above_96_channels():
    assert [options_for(n).max_bytes for n in (16, 96, 192)] == [16_384, 16_384, 65_536]


def test_a_budget_with_room_for_few_components_draws_a_warning(caplog):
    with pytest.raises(LfpaeError, match="flat"):
        fit_to([np.zeros((1600, 384))], TINY)
    assert "at most 16 components of 384 channels" in caplog.text


def test_an_array_too_large_to_plan_is_refused():
    with pytest.raises(LfpaeError, match="parts of at most 4,096"):
        fit_to([np.zeros((100, 4097))])


def test_a_limit_on_coefficients_is_met_at_the_cost_of_the_weak_rows(monkeypatch):
    rows, channels = 8, 12
    rng, covariances = np.random.default_rng(0), RowCovariances(np.ones(rows), channels)
    for half in (0, 1):
        sizes = np.geomspace(1000, 100, rows)[:, None] * np.geomspace(1, 0.1, channels)
        covariances.add(half, rng.normal(0, sizes, (500, rows, channels)))
    budget = Budget(10**6, channels, 8, None, rows)
    options = SimpleNamespace(window_bits=400, balance_channels=False, window=1, is_short=False)

    def components():
        bands = plan_bands(covariances, budget, options).bands
        return np.concatenate([[len(band.basis)] * (band.stop - band.start) for band in bands])

    assert components().sum() > 80
    monkeypatch.setattr(planning, "MAX_COEFFICIENTS", 50)
    limited = components()
    assert 42 <= limited.sum() <= 50
    assert limited[0] > 50 / rows > limited[-1]
