from functools import cache

import pytest

import lfpae
from tests.exporters.c_bench import PLAIN
from tests.exporters.firmware import ROOMY, Firmware


@pytest.fixture(scope="session")
def codec_of(tmp_path_factory):
    @cache
    def trained(channels, window):
        recording = lfpae.synthetic_recording(4, channels=channels, seed=0)
        quick = {"trainer.max_steps": 1, "model.window": window, "model.block_windows": 5}
        out = tmp_path_factory.mktemp("layered") / "model"
        return lfpae.train(recording, out, ratio=10, settings=quick).model.codec

    return trained


@pytest.fixture(scope="session")
def firmware(tmp_path_factory, codec_of):
    """One build for all the small models."""
    return Firmware(tmp_path_factory.mktemp("firmware"), codec_of(3, 9), PLAIN, **ROOMY)
