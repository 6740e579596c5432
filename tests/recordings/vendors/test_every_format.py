import gc
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from lfpae.errors import LfpaeError
from lfpae.recordings.open import open_recording
from tests.recordings.vendors import rigs
from tests.recordings.vendors.rigs import counts_of, noise

TRIALS = 6
WRITERS = {
    "blackrock": lambda folder, x: rigs.write_blackrock(folder / "a.ns2", [(0, x)]),
    "intan": lambda folder, x: rigs.write_intan(folder / "a.rhd", x),
    "intan signals": lambda folder, x: rigs.write_intan(folder / "info.rhs", x, layout="signals"),
    "neuralynx": rigs.write_neuralynx,
    "open ephys": rigs.write_open_ephys,
    "open ephys binary": rigs.write_open_ephys_binary,
    "spikeglx": rigs.write_spikeglx,
    "edf": lambda folder, x: rigs.write_edf(folder / "a.edf", x, [("A", "uV", 1024)] * 3),
    "nwb": lambda folder, x: rigs.write_nwb(folder / "a.nwb", x, np.arange(len(x)) / 1000),
}


@pytest.fixture(params=WRITERS)
def write(request):
    return WRITERS[request.param]


def files_under(folder):
    return {path: path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()}


def test_reading_writes_nothing(tmp_path, write):
    folder, counts = tmp_path / "día [1], a.ns2=b", noise(2048)
    folder.mkdir()
    write(folder, counts)
    before = files_under(folder)
    recording = open_recording(folder)
    np.testing.assert_array_equal(counts_of(recording)[:, :2], counts[:, :2])
    assert recording.segments[0].read(7, 7).shape == (0, recording.channels)
    assert files_under(folder) == before


@pytest.mark.parametrize("name", ["intan", "edf", "nwb"])
def test_content_decides_over_the_suffix(tmp_path, name):
    path = WRITERS[name](tmp_path, noise(1024))
    for suffix in (".dat", ".ncs", ".ns5", ".EDF", ".rhs", ""):
        path = path.rename(path.with_suffix(suffix))
        assert open_recording(path).samples == 1024


def test_damage_gives_data_or_a_message(tmp_path, write):
    """A cut may shorten the data, but never changes it."""
    counts, random = noise(2048), np.random.default_rng(0)
    write(tmp_path, counts)
    for path, data in files_under(tmp_path).items():
        for trial in range(TRIALS):
            damaged = bytearray(data)
            # Headers come first, so early bytes are the likeliest.
            at = int(len(data) ** random.random()) - 1
            if is_cut := trial % 2:
                del damaged[at:]
            else:
                damaged[at] ^= 1 << random.integers(8)
            path.write_bytes(damaged)
            try:
                found = counts_of(open_recording(tmp_path), 4096)
            except LfpaeError as error:
                assert "\n" not in str(error)
                found = None
            if is_cut and found is not None:
                for column in found.T:
                    assert (column == counts[: len(column)].T).all(axis=1).any()
            gc.collect(0)
        path.write_bytes(data)


def mapped_kb():
    lines = Path("/proc/self/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith(("RssFile", "RssShmem")))


@pytest.mark.skipif(
    not Path("/proc/self/status").exists(), reason="needs Linux's account of memory"
)
def test_memory_does_not_grow_with_length(tmp_path, write):
    used = []
    for samples in (1 << 18, 1 << 20):
        (folder := tmp_path / str(samples)).mkdir()
        write(folder, noise(samples))
        mapped = mapped_kb()
        tracemalloc.start()
        recording = open_recording(folder)
        assert sum(len(chunk) for chunk in recording.chunks(1 << 15)) == samples
        used.append(tracemalloc.get_traced_memory()[1] + 1024 * (mapped_kb() - mapped))
        tracemalloc.stop()
    # The longer file has 4.7 MB more samples.
    assert used[1] < used[0] + 2e6
