from dataclasses import asdict

import pytest
from omegaconf import OmegaConf

from lfpae import LfpaeError
from lfpae.settings import shipped_folder
from lfpae.spikes.decoders import DecoderOptions


def test_the_config_has_the_same_settings_and_defaults():
    config = OmegaConf.to_container(OmegaConf.load(shipped_folder("conf") / "decoder/default.yaml"))
    assert list(config) == list(asdict(DecoderOptions()))
    assert DecoderOptions.from_settings(config) == DecoderOptions()
    assert DecoderOptions.from_settings(config | {"taps": 2}).taps == 2


@pytest.mark.parametrize(
    ("name", "value"),
    [("folds", 2), ("ridge", []), ("svm_c", [0]), ("history_ms", 0), ("direction_start_ms", -1)],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(LfpaeError, match=f"decoder.{name} must be"):
        DecoderOptions.from_settings({name: value})
