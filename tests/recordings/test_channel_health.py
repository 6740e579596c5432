from dataclasses import replace

import numpy as np
import pytest

from lfpae.recordings.channel_health import health_notes
from lfpae.recordings.open import open_recording
from lfpae.recordings.options import ReadOptions


def named(recording):
    return [note.partition(". data.channels")[0] for note in health_notes(recording)]


@pytest.mark.parametrize("rail", [8191, 32767])
def test_each_kind_is_named(rail):
    counts = np.random.default_rng(0).normal(0, 100, (20_000, 9))
    counts[:, 1], counts[:, 2] = 40, counts[:, 2] * 12
    counts[5000:9000, 3] = -rail
    recording = open_recording(counts.astype(np.int16), ReadOptions(fs=1000))
    assert named(recording) == [
        "Flat where sampled: ch1",
        "Railed where sampled: ch3",
        "Very noisy where sampled: ch2",
    ]


def test_noise_is_judged_in_microvolts_and_full_scale_is_a_rail(counts):
    counts[:, 0] *= 10
    counts[:, 4] = 32767
    recording = open_recording(counts, ReadOptions(fs=1000, gain_uv=[0.1, 1, 1, 1, 1]))
    assert named(recording) == ["Railed where sampled: ch4"]


def test_the_sample_is_bounded(counts):
    sizes = []

    class Endless:
        samples = 10**12

        def read(self, start, stop):
            sizes.append(stop - start)
            return counts[: stop - start]

    recording = replace(open_recording(counts, ReadOptions(fs=1)), segments=(Endless(),))
    assert named(recording) == []
    assert sum(sizes) == 8192


@pytest.mark.parametrize("name", ["array65-train", "ecog64-train", "rat7", "tetrode4-broadband"])
def test_sound_recordings_get_no_note(shared_data, name):
    assert named(open_recording(shared_data / f"recordings/{name}.npy")) == []
