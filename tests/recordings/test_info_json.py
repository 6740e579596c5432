import json

import pytest

from lfpae.errors import LfpaeError
from lfpae.recordings.info_json import info_from_json, info_to_json
from lfpae.recordings.recording import SignalInfo

PLAIN = {"fs_hz": 2000.0, "channels": 2, "gain_uv": 0.25}
FULL = {
    **PLAIN,
    "channel_names": ["a", "β"],
    "offset_uv": [1.0, -2.0],
    "adc_bits": 12,
    "stored_dtype": "float32",
    "stored_scale": 0.5,
    "stored_offset": 3.0,
    "stacked": True,
    "labels": [1, 0.5, "x"],
    "synthetic": True,
}


def test_the_stored_form_is_fixed():
    gain = (0.25, 0.25)
    plain = SignalInfo(2000.0, ("ch0", "ch1"), gain)
    full = SignalInfo(
        2000.0, ("a", "β"), gain, (1.0, -2.0), 12, "float32", 0.5, 3.0, True, (1, 0.5, "x"), True
    )
    for info, stored in ((plain, PLAIN), (full, FULL)):
        assert json.loads(json.dumps(info_to_json(info))) == stored
        assert info_from_json(stored) == info


@pytest.mark.parametrize("key", [*FULL, "unknown"])
@pytest.mark.parametrize("value", [None, "O", {}, [], [[1], [2]], float("nan"), 10**400], ids=type)
def test_a_wrong_value_is_refused(key, value):
    with pytest.raises(LfpaeError, match="damaged"):
        info_from_json({**FULL, key: value})


@pytest.mark.parametrize("stored", [[], {}, {**PLAIN, "channels": 10**9}, {**FULL, "channels": 3}])
def test_a_wrong_whole_is_refused(stored):
    with pytest.raises(LfpaeError, match="damaged"):
        info_from_json(stored)
