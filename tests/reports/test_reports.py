import math

import numpy as np
from matplotlib.image import imread

from lfpae.recordings.recording import SignalInfo
from lfpae.reports.text import format_rows
from lfpae.reports.traces import draw_traces, telling_channels


def test_flat_channels_are_not_ranked():
    assert telling_channels([5, math.nan, 9, None, 1]) == {"Best": 2, "Median": 0, "Worst": 4}
    assert telling_channels([math.nan]) == {}


def test_a_channel_name_is_drawn_as_text(tmp_path):
    original = np.random.default_rng(0).integers(-99, 99, (50, 1))
    info = SignalInfo(1000.0, (r"$\broken{$",))
    draw_traces(tmp_path / "x.png", original, original // 2, info, [6.0], "title")
    assert imread(tmp_path / "x.png").std() > 0


def test_rows_line_up_and_carry_no_control_characters():
    assert format_rows([("a", "脳\x1b"), ("long", "b")]) == "a     脳\\x1b\nlong  b"
