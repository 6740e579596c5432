"""What training never shows, for the demo: a few local events, and an electrode that fails."""

from dataclasses import dataclass, replace

import numpy as np

from lfpae.recordings.counts import CountScale
from lfpae.recordings.recording import Recording, SegmentView
from lfpae.recordings.synthetic import GAIN_UV

# Each event's share of the way through, and whether it is a ripple or else a sharp wave.
_EVENTS = ((0.12, True), (0.3, False), (0.5, True), (0.85, False))
_EVENT_S, _RIPPLE_HZ, _RIPPLE_UV, _SHARP_HZ, _SHARP_UV = 0.08, 140, 150, 25, 500
_FAILS_AT = 0.6
_HUM_HZ, _HUM_UV, _POP_UV, _POP_EVERY_S, _POP_DECAY_S = 60, 300, 1500, 0.7, 0.08


@dataclass(frozen=True, eq=False)
class _Troubled(SegmentView):
    first: int
    fs_hz: float

    def read(self, start: int, stop: int) -> np.ndarray:
        counts = self.source.read(start, stop)
        added_uv, channels = np.zeros(counts.shape), counts.shape[1]
        time_s = (np.arange(start, stop) - self.first) / self.fs_hz
        length_s = (self.samples - self.first) / self.fs_hz
        for number, (share, ripple) in enumerate(_EVENTS):
            hz, peak_uv = (_RIPPLE_HZ, _RIPPLE_UV) if ripple else (_SHARP_HZ, _SHARP_UV)
            since_s, channel = time_s - share * length_s, (2 * number + 1) * channels // 9
            inside = (since_s >= 0) & (since_s < _EVENT_S)
            envelope = peak_uv * inside * np.sin(np.pi * since_s / _EVENT_S) ** 2
            wave = envelope * np.cos(2 * np.pi * hz * since_s)
            added_uv[:, channel : channel + 2] += wave[:, None]
        since_s = time_s - _FAILS_AT * length_s
        pops = _POP_UV * np.exp(-(since_s % _POP_EVERY_S) / _POP_DECAY_S)
        hum = _HUM_UV * np.sin(2 * np.pi * _HUM_HZ * since_s)
        added_uv[:, channels * 9 // 10] += (since_s >= 0) * (pops + hum)
        return CountScale().to_counts(counts + added_uv / GAIN_UV)


def with_trouble(recording: Recording, last_samples: int) -> Recording:
    """In the last samples of a synthetic recording."""
    (segment,) = recording.segments
    troubled = _Troubled(segment, segment.samples - last_samples, recording.fs_hz)
    return replace(recording, segments=(troubled,))
