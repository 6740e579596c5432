import numpy as np
import pytest
from scipy.fft import dct, idct

from lfpae.errors import LfpaeError
from lfpae.training.modules import StageModule
from lfpae.training.windows import WindowPool
from tests.training.transform.fits import (
    TINY,
    TRAINING_SAMPLES,
    WIDE,
    as_counts,
    codec_for,
    faint_codec,
    fit_to,
    held_out,
    round_trip,
    signal,
    sndr_db,
    usual_codec,
)


def klt_dct_sndr_db(values, ratio):
    """A float KLT × DCT with a dead zone, charged the ideal lengths of static Laplace models."""
    training, held = (x.reshape(-1, 100, x.shape[1]) for x in np.split(values, [TRAINING_SAMPLES]))
    mean = training.mean((0, 1))
    basis = np.linalg.eigh(np.cov(values[:TRAINING_SAMPLES].T))[1]
    fitted, coded = (dct((x - mean) @ basis, axis=1, norm="ortho") for x in (training, held))
    fine, coarse = 1e-2, 1e5
    for _ in range(20):
        step = (fine * coarse) ** 0.5
        size = np.floor(np.abs(fitted) / step + 0.4).mean(0) + 1e-4
        decay = (np.sqrt(1 + size**2) - 1) / size
        levels = np.floor(np.abs(coded) / step + 0.4)
        bits = -np.mean(np.log2((1 - decay) / (1 + decay)) + levels * np.log2(decay))
        fine, coarse = (step, coarse) if bits > 16 / ratio else (fine, step)
    decoded = np.rint(idct(np.sign(coded) * levels * step, axis=1, norm="ortho") @ basis.T + mean)
    return np.mean(10 * np.log10(held.var((0, 1)) / np.square(decoded - held).mean((0, 1))))


def test_it_lands_on_the_ratio_and_beats_a_plain_transform_coder():
    codec, held = usual_codec(), held_out(signal())
    ratio = round_trip(codec, held)[1]
    assert ratio == pytest.approx(100, rel=0.15)
    assert sndr_db(codec, held) > klt_dct_sndr_db(signal(), ratio) + 0.2


def test_a_faint_signal_is_not_lost_in_the_encoders_rounding():
    values = np.rint(signal() / 56)
    ratio = round_trip(faint_codec(), held_out(values))[1]
    assert ratio == pytest.approx(100, rel=0.15)
    assert sndr_db(faint_codec(), held_out(values)) > klt_dct_sndr_db(values, ratio)


def test_large_offsets_cost_nothing():
    values = signal() + np.random.default_rng(0).uniform(-28_000, 28_000, 16)
    codec, held = codec_for(values, WIDE, "ratio=100"), held_out(values)
    assert sndr_db(codec, held) > sndr_db(usual_codec(), held_out(signal())) - 0.3
    assert round_trip(codec, held)[1] > 0.97 * round_trip(usual_codec(), held_out(signal()))[1]


@pytest.mark.parametrize("model", [WIDE, TINY])
def test_artefacts_in_training_do_not_spoil_the_model(model):
    values = signal()
    values[3000:3200] = np.random.default_rng(0).uniform(-30_000, 30_000, (200, 16))
    values[9000:9300, 4] = 32767
    spoiled, held = codec_for(values, model, "ratio=100"), held_out(values)
    assert sndr_db(spoiled, held) > sndr_db(usual_codec(model), held) - 0.5


@pytest.mark.parametrize("model", [WIDE, TINY])
def test_flat_railed_and_duplicated_channels(model):
    values = signal()
    values[:, :3] = 0, 32767, -32768
    values[:, 3] = values[:, 4]
    codec, held = codec_for(values, model, "ratio=100"), held_out(values)
    errors, ratio = round_trip(codec, held)
    assert np.abs(errors[:, :3]).max() <= 2
    assert ratio == pytest.approx(100, rel=0.15)
    assert sndr_db(codec, held) > sndr_db(usual_codec(model), held_out(signal()))


def test_white_noise_lands_on_the_ratio():
    values = np.random.default_rng(0).normal(0, 500, (24_000, 32))
    codec = codec_for(values, WIDE, "ratio=200", "trainer.max_steps=10")
    assert round_trip(codec, held_out(values))[1] == pytest.approx(200, rel=0.15)


def test_trials_that_end_inside_a_window_land_on_the_ratio():
    trials = as_counts(signal()).reshape(-1, 160, 16)
    codec = fit_to(list(trials), WIDE, "ratio=100").codec
    sent = sum(len(codec.encode_block(trial).payload) for trial in trials)
    assert trials.nbytes / sent == pytest.approx(100, rel=0.15)


def test_one_channel_trains_with_the_default_ratio():
    codec = codec_for(signal(1), WIDE)
    assert round_trip(codec, held_out(signal(1)))[1] == pytest.approx(50, rel=0.15)
    assert sndr_db(codec, held_out(signal(1))) > 6


def test_weighting_gamma_lowers_its_error():
    def gamma_error(codec):
        errors, ratio = round_trip(codec, held_out(signal()))
        hz = np.fft.rfftfreq(len(errors), 1 / 2000)
        return np.sum(np.abs(np.fft.rfft(errors, axis=0)[(hz >= 60) & (hz <= 120)]) ** 2), ratio

    weighted = codec_for(signal(), WIDE, "ratio=100", "model.band_weights=[[60,120,10]]")
    (error, ratio), (plain_error, plain_ratio) = gamma_error(weighted), gamma_error(usual_codec())
    assert error < 0.6 * plain_error
    assert ratio == pytest.approx(plain_ratio, rel=0.1)


@pytest.mark.parametrize(
    ("settings", "most_bytes", "most_macs"),
    [
        ([WIDE, "ratio=200"], 16_384, 2_200_000),
        ([WIDE, "ratio=200", "model.predictor_share=0"], 16_384, 2_200_000),
        ([WIDE, "ratio=50"], 76_080, 2_200_000),
        ([TINY, "ratio=200"], 6_192, 2_200_000),
    ],
)
def test_96_channels_keep_to_the_budget(settings, most_bytes, most_macs):
    facts = fit_to([signal(96)[:3200]], *settings).codec.describe()
    assert most_bytes / 3 < facts["parameter_bytes"] <= most_bytes
    assert facts["macs"] <= most_macs


def test_an_interrupted_run_resumes_to_the_same_model(tmp_path, monkeypatch):
    settings = [WIDE, "ratio=100", "trainer.max_steps=7", "trainer.checkpoint_steps=3"]
    segments = [signal()[:6400, :6]]
    unbroken = fit_to(segments, *settings)
    step, seen = StageModule.training_step, []

    def interrupted(self, *arguments):
        seen.append(self.global_step)
        if len(seen) == 6:
            raise KeyboardInterrupt
        return step(self, *arguments)

    monkeypatch.setattr(StageModule, "training_step", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit_to(segments, *settings, folder=tmp_path)
    resumed = fit_to(segments, *settings, folder=tmp_path)
    assert seen == [0, 1, 2, 3, 4, 5, 3, 4, 5, 6]
    assert resumed.codec.save() == unbroken.codec.save()
    assert resumed.history == unbroken.history


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("ratio=5000", "from 2 to 800"),
        ("model.max_bytes=1000", "over model.max_bytes"),
        ("model.band_weights=[[30,80]]", "band_weights"),
        ("model.band_weights=[[31,39,2]]", "multiples of 10 Hz"),
        ("model.block_windows=4097", "from 1 to 4,096"),
    ],
)
def test_bad_settings_are_refused(setting, message):
    with pytest.raises(LfpaeError, match=message):
        codec_for(signal(), WIDE, setting)


def test_a_flat_recording_is_refused():
    with pytest.raises(LfpaeError, match="flat"):
        fit_to([np.full((3200, 4), 7)], WIDE)


def test_only_artefacts_and_their_neighbours_are_left_out():
    counts = as_counts(signal()[:6050])
    pool = WindowPool(counts, np.array([0, 3000, 6050]))
    assert pool.without_artefacts(100) is pool
    counts[1050:1060] = 30_000
    cleaned = pool.without_artefacts(100)
    assert cleaned.edges.tolist() == [0, 900, 2700, 5750]
    assert np.array_equal(cleaned.counts, np.delete(counts, np.s_[900:1200], 0))
