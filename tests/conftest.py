import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import lfpae
from lfpae.recordings.npy_writer import write_npy

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real recordings, which state no licence and so are not in the repository."""
    default = Path(__file__).parents[2] / "shared"
    folder = Path(os.environ.get("LFPAE_TEST_DATA", default)).resolve()
    if not (folder / "recordings").is_dir():
        pytest.skip("no real recordings: set LFPAE_TEST_DATA to the folder that holds them")
    return folder


@pytest.fixture(scope="session")
def synthetic_npy(tmp_path_factory):
    """8 channels at 2 kS/s, with a sidecar. Its 8,050 samples end in a partial window."""
    recording = lfpae.synthetic_recording(seconds=4.025, channels=8, seed=1)
    path = tmp_path_factory.mktemp("recording") / "synthetic.npy"
    chunks = recording.chunks(4096)
    write_npy(path, path.with_suffix(".json"), recording.info, [recording.samples], chunks)
    return path


@pytest.fixture(scope="session")
def tiny_model(tmp_path_factory, synthetic_npy):
    """The folder of a DS-CAE1 trained for three steps on `synthetic_npy`. Copy it to change it."""
    path = tmp_path_factory.mktemp("model") / "tiny"
    lfpae.train(synthetic_npy, path, model="ds_cae1", settings={"trainer.max_steps": 3})
    return path


@pytest.fixture(scope="session")
def transform_model(tmp_path_factory, synthetic_npy):
    """The same for the default model, at ratio 30, in blocks of 7, which do not divide 65,536."""
    path = tmp_path_factory.mktemp("model") / "transform"
    quick = {"trainer.max_steps": 3, "model.block_windows": 7}
    lfpae.train(synthetic_npy, path, ratio=30, settings=quick)
    return path


@pytest.fixture(params=["tiny_model", "transform_model"])
def either_model(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def tiny_lfpz(tmp_path_factory, tiny_model, synthetic_npy):
    """`synthetic_npy` compressed by `tiny_model`, with the decoder embedded."""
    path = tmp_path_factory.mktemp("compressed") / "tiny.lfpz"
    return lfpae.compress(tiny_model, synthetic_npy, path).path


@pytest.fixture(scope="session")
def signal():
    """16 s of 8 channels at 1 kS/s."""
    recording = lfpae.synthetic_recording(seconds=16, channels=8, fs_hz=1000, seed=2)
    return recording.segments[0].read(0, recording.samples)


@pytest.fixture(scope="session")
def link_models(tmp_path_factory, signal):
    """For a share of packets to expect to lose: two models that can share a stream."""

    @cache
    def trained(loss):
        quick = {"trainer.max_steps": 1}
        folder = tmp_path_factory.mktemp("link")
        settings = quick | {
            "link.expected_loss": loss,
            "model.window": 20,
            "model.block_windows": 6,
        }
        first = lfpae.train(
            lfpae.open_recording(signal, fs=1000), folder / "a", link_kbps=24, settings=settings
        ).model
        other = lfpae.open_recording(np.ascontiguousarray(signal[:, ::-1] // 2), fs=1000)
        return first, lfpae.train(other, folder / "b", init=first, settings=quick).model

    return trained
