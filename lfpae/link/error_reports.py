"""How the encoder tells the receiver its error, in a few bytes.

A report gives the typical channel's error since the last one, which follows a seizure or an
artefact at once. It also gives, for five channels in turn, how each compared since its last turn.
"""

import math

import numpy as np

from lfpae.codecs.framing import REPORT_BYTES, REPORT_CHANNELS
from lfpae.codecs.linked import Window

HORIZON_S = 10
_SHARE_BITS, _LARGEST_LEVEL = 5, 90
# In eighths of an octave of power: 1.1 dB apart near the typical channel, and from −29 to 50 dB.
_SHARES = np.array([3 * k + np.sign(k) * max(abs(k) - 8, 0) ** 2 for k in range(-14, 18)])


def _log(value: int) -> int:
    """About 8·log₂(value), as `entropy.levels.log_scale` has it."""
    octave = (value | 1).bit_length() - 1
    return 8 * (octave - 1) + ((value | 1) << 3 >> octave)


def _typical(level: int) -> int:
    """A window's squared error. Levels are half an octave apart."""
    return (2 + level % 2) << level // 2


def _turn(number: int, channels: int) -> list[int]:
    return [
        (REPORT_CHANNELS * number + i) % channels for i in range(min(REPORT_CHANNELS, channels))
    ]


class ErrorMeter:
    """The encoder's end, in integers."""

    def __init__(self, channels: int) -> None:
        # Since the last report; and since each channel's turn, its own and the typical one's.
        self._recent, self._own, self._typical = np.zeros((3, channels), np.int64)
        self._windows = self._level = 0

    def clear(self) -> None:
        self._recent[:] = self._own[:] = self._typical[:] = self._windows = 0

    def add(self, squared_errors: np.ndarray) -> None:
        self._recent += squared_errors
        self._windows += 1

    def report(self, number: int) -> bytes:
        """`number` counts reports from the stream's start."""
        if self._windows:
            mean = sum(map(_log, self._recent.tolist())) // len(self._recent)
            self._level = min(max(mean - _log(self._windows) - 6 >> 2, 0), _LARGEST_LEVEL)
            self._own += self._recent
            self._typical += self._windows * _typical(self._level)
            self._recent[:] = self._windows = 0
        word = self._level << _SHARE_BITS * REPORT_CHANNELS
        for i, c in enumerate(_turn(number, len(self._own))):
            share = _log(int(self._own[c])) - _log(int(self._typical[c]))
            word |= int(np.abs(_SHARES - share).argmin()) << _SHARE_BITS * i
            self._own[c] = self._typical[c] = 0
        return word.to_bytes(REPORT_BYTES)


class ErrorEstimate:
    """The receiver's end. `rms` is in counts, over the last good windows; NaN before a report."""

    def __init__(self, channels: int, window: int, fs_hz: float) -> None:
        self._window, self._horizon = window, math.ceil(HORIZON_S * fs_hz / window)
        self.rms = np.full(channels, np.nan)
        # A row for each report: its windows, the typical mean squared error, and each one's share.
        self._spans, self._typical = np.zeros(0), np.zeros(0)
        self._shares, self._latest = np.zeros((0, channels)), np.ones(channels)
        self._since_turn, self._windows = np.zeros(channels, int), 0

    def add(self, window: Window, reports: bytes, number: int) -> None:
        """`number` is that of the first of this window's reports."""
        self._windows += 1
        words = np.frombuffer(reports, ">u4").tolist()
        if not words:
            return
        typical = _typical(words[0] >> _SHARE_BITS * REPORT_CHANNELS) * window.error_unit
        kept = np.cumsum(self._spans[::-1]).searchsorted(self._horizon) + 1
        self._spans = np.append(self._spans[-kept:], self._windows)
        self._typical = np.append(self._typical[-kept:], typical / self._window)
        self._shares = np.vstack([self._shares[-kept:], self._latest])
        self._since_turn, self._windows = self._since_turn + 1, 0
        for report, word in enumerate(words, number):
            for i, c in enumerate(_turn(report, len(self._latest))):
                if self._since_turn[c]:
                    self._latest[c] = 2 ** (_SHARES[word >> _SHARE_BITS * i & 31] / 8)
                    self._shares[-self._since_turn[c] :, c] = self._latest[c]
                    self._since_turn[c] = 0
        later = self._spans.sum() - np.cumsum(self._spans)
        weights = np.clip(self._horizon - later, 0, self._spans)
        mean = (weights * self._typical) @ self._shares / weights.sum()
        self.rms = np.sqrt(mean + window.error_floor)
