"""The moments worth drawing: a codec's worst window, and the original's largest events."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lfpae.metrics.stretches import Stretch
from lfpae.recordings.recording import SignalInfo
from lfpae.science.detectors import Detections, Detector

_WINDOW_S, _LARGEST = 0.1, 2
# What is drawn on each side, in windows.
_AROUND = 4


@dataclass(frozen=True, eq=False)
class Snippet:
    # "worst", or a detector's name.
    kind: str
    # One channel, or a bipolar pair.
    channels: tuple[str, ...]
    start_s: float
    # (2, samples): the original and the decoded, in µV if the gain is known.
    traces: np.ndarray


class Snippets:
    def __init__(self, info: SignalInfo, events: Mapping[Detector, Detections]) -> None:
        self._info, self._window = info, max(round(_WINDOW_S * info.fs_hz), 1)
        self._gains = np.abs(np.array(info.gain_uv or [1.0] * info.channels, np.float32))
        self._wanted = [
            (detector, found.window, *place)
            for detector, found in events.items()
            for place in found.largest(_LARGEST, 2 * _AROUND * found.window)
        ]
        self._events: dict[int, Snippet] = {}
        self._worst: list[Snippet] = []
        self._worst_error = 0.0

    def add(self, stretch: Stretch) -> None:
        original, decoded = stretch.counts
        squares = np.square(np.subtract(original, decoded, dtype=np.float32) * self._gains)
        errors = np.add.reduceat(squares, np.arange(0, len(squares), self._window))
        if errors.max() > self._worst_error:
            self._worst_error = errors.max()
            index, channel = divmod(int(errors.argmax()), errors.shape[1])
            middle = min(index * self._window + self._window // 2, len(squares) - 1)
            self._worst = [self._cut(stretch, None, self._window, channel, middle)]
        for number, (detector, window, channel, middle) in enumerate(self._wanted):
            if 0 <= (at := middle - stretch.start) < len(original):
                self._events[number] = self._cut(stretch, detector, window, channel, at)

    def _cut(
        self, stretch: Stretch, detector: Detector | None, window: int, channel: int, middle: int
    ) -> Snippet:
        channels = slice(channel, channel + 1 + (detector is not None and detector.ripple))
        signals, fs_hz = stretch.counts[:, :, channels] * self._gains[channels], self._info.fs_hz
        traces = [x[:, 0] if detector is None else detector.trace(x, fs_hz)[0] for x in signals]
        first = max(middle - _AROUND * window, 0)
        return Snippet(
            "worst" if detector is None else detector.name,
            self._info.channel_names[channels],
            (stretch.start + first) / fs_hz,
            np.stack(traces)[:, first : middle + _AROUND * window + 1].copy(),
        )

    def result(self) -> list[Snippet]:
        return [*self._worst, *(self._events[number] for number in sorted(self._events))]
