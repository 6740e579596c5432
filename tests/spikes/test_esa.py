import math
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from lfpae.recordings.recording import ArraySegment, Recording, SignalInfo, default_channel_names
from lfpae.recordings.synthetic_broadband import synthetic_broadband
from lfpae.settings import own_hydra
from lfpae.spikes import sampling
from lfpae.spikes.esa import Esa, spiking_envelopes
from lfpae.spikes.front_end import FrontEnd, threshold_crossings


def recording_of(*segments, fs_hz=5000.0):
    info = SignalInfo(fs_hz, default_channel_names(segments[0].shape[1]))
    return Recording(tuple(ArraySegment(s.astype(np.int16)) for s in segments), info)


def plain_envelope(counts, fs_hz, esa, window):
    """One channel of one segment, a sample at a time, in exact arithmetic."""
    step = Fraction(fs_hz) / Fraction(esa.fs_hz)
    ceiling, width = 2**esa.rectified_bits - 1, 0
    while 2**width <= window * ceiling:
        width += 1
    codes, total, envelope = [], 0, []
    for k in range(math.floor(len(counts) / step)):
        row, part = divmod(k * step, 1)
        value = counts[row] * (1 - part) + counts[min(row + 1, len(counts) - 1)] * part
        codes.append(value // 2 ** (16 - esa.adc_bits))
        total += min(abs(codes[k] - (codes[k - esa.delay] if k >= esa.delay else 0)), ceiling)
        if (k + 1) % window == 0:
            envelope.append(total // 2 ** max(0, width - esa.output_bits))
            total = 0
    return envelope


@given(
    # Against 8 kS/s these give weights that a float holds exactly.
    fs_hz=st.sampled_from([6000.0, 8000.0, 15000.0, 24414.0625, 40000.0]),
    esa=st.builds(
        Esa,
        fs_hz=st.just(8000.0),
        adc_bits=st.integers(8, 16),
        delay=st.integers(1, 5),
        rectified_bits=st.integers(1, 16),
        output_bits=st.integers(1, 8),
    ),
    windows=st.lists(st.integers(1, 16), min_size=1, max_size=3),
    lengths=st.tuples(st.integers(80, 200), st.integers(1, 100)),
    peak=st.sampled_from([30, 1000, 32768]),
    chunk=st.integers(1, 200),
    seed=st.integers(0, 1000),
)
def test_the_chain_is_a_plain_loop_at_any_chunk_size(
    fs_hz, esa, windows, lengths, peak, chunk, seed
):
    rng = np.random.default_rng(seed)
    segments = [rng.integers(-peak, peak, (length, 2)) for length in lengths]
    with mock.patch.multiple(sampling, _VALUES_A_READ=0, _LEAST_READ=chunk):
        recording = recording_of(*segments, fs_hz=fs_hz)
        envelopes = spiking_envelopes(recording, esa, [window / 8 for window in windows])
    for window, envelope in zip(windows, envelopes, strict=True):
        assert envelope.values.max() < esa.symbols
        for channel in range(2):
            plain = [plain_envelope(s[:, channel].tolist(), fs_hz, esa, window) for s in segments]
            assert list(envelope.segment_bins) == list(map(len, plain))
            assert envelope.values[:, channel].tolist() == plain[0] + plain[1]


def test_a_worked_example():
    counts = np.array([[1], [2], [3], [9], [-40], [3], [8], [-38]])
    esa = Esa(fs_hz=4000, adc_bits=16, rectified_bits=4, output_bits=4)
    (envelope,) = spiking_envelopes(recording_of(counts, fs_hz=4000.0), esa, [1])
    # 1 + 2 + 3 + 8 and 15 + 0 + 1 + 2, in six bits, of which two are dropped.
    assert envelope.values[:, 0].tolist() == [14 >> 2, 18 >> 2]


def test_the_envelope_follows_the_true_spikes():
    truth = synthetic_broadband(seconds=4, channels=6, seed=2)
    (envelope,) = spiking_envelopes(truth.recording, Esa(), [20])
    spikes = truth.spikes.reshape(200, 20, 6).sum(axis=1)
    r = np.corrcoef(envelope.values.T, spikes.T)[:6, 6:]
    assert r.diagonal().mean() > 0.4
    assert r.diagonal().mean() > 3 * np.abs(r[~np.eye(6, dtype=bool)]).mean()


@pytest.mark.parametrize("path", ["recordings/tetrode4-broadband.npy", "formats/openephys"])
def test_a_real_envelope_follows_the_crossings(shared_data, path, caplog):
    recording = open_recording(shared_data / path)
    (envelope,) = spiking_envelopes(recording, Esa(), [50])
    counts = threshold_crossings(recording, FrontEnd()).rebinned(50)
    assert np.corrcoef(envelope.values.sum(axis=1), counts.values.sum(axis=1))[0, 1] > 0.5
    assert "envelope's samples" not in caplog.text


@pytest.mark.parametrize(("peak", "message"), [(1, "are zero"), (30000, "saturate")])
def test_counts_that_do_not_suit_the_widths_get_a_warning(caplog, peak, message):
    counts = np.random.default_rng(0).integers(0, peak + 1, (500, 2))
    spiking_envelopes(recording_of(counts), Esa(), [10])
    assert message in caplog.text


def test_a_rounded_width_gives_the_true_one():
    (envelope,) = spiking_envelopes(recording_of(np.ones((500, 1))), Esa(fs_hz=6000), [42.67])
    assert envelope.bin_ms == pytest.approx(256 / 6)


@pytest.mark.parametrize(
    ("fs_hz", "bin_ms", "message"),
    [
        (2000.0, 10, "too slowly"),
        (5000.0, 1.25, "such as 1.2 ms"),
        (5000.0, 0.001, "such as 0.2 ms"),
        (5000.0, 0, "above 0"),
        (5000.0, 101, "no unbroken 101 ms"),
    ],
)
def test_what_cannot_be_binned_is_refused(fs_hz, bin_ms, message):
    with pytest.raises(LfpaeError, match=message):
        spiking_envelopes(recording_of(np.ones((500, 1)), fs_hz=fs_hz), Esa(), [bin_ms])


@pytest.mark.parametrize(
    ("key", "value"), [("fs_hz", 5), ("adc_bits", 17), ("delay", 0), ("output_bits", None)]
)
def test_a_bad_setting_is_named(key, value):
    with pytest.raises(LfpaeError, match=f"esa.{key}"):
        Esa.from_settings({key: value})


def test_the_config_holds_the_defaults():
    from hydra import compose

    with own_hydra():
        assert dict(compose("esa/default").esa) == vars(Esa())
