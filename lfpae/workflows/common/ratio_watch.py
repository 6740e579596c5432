"""Whether rate control kept its promise, judged from the packets that were written."""

from collections import deque
from collections.abc import Sequence

from lfpae.codecs.base import EncodeOptions

_TOLERANCE = 0.02


class RatioWatch:
    """Follows the ratio over every minute that ends with a window, in constant memory."""

    def __init__(self, options: EncodeOptions, channels: int, window_samples: int, fs_hz: float):
        assert options.ratio is not None
        self._asked, self._cap = options.ratio, options.max_packet_bytes
        self._channels, self._window_samples = channels, window_samples
        self._minute_samples = 60 * fs_hz
        self._windows: deque[tuple[int, int]] = deque()
        self._samples = self._bytes = 0
        self._worst: float | None = None

    def add(self, packets: Sequence[bytes], samples: int) -> None:
        for index, packet in enumerate(packets):
            length = min(samples - index * self._window_samples, self._window_samples)
            self._windows.append((length, len(packet)))
            self._samples += length
            self._bytes += len(packet)
            while self._samples - self._windows[0][0] >= self._minute_samples:
                old_samples, old_bytes = self._windows.popleft()
                self._samples -= old_samples
                self._bytes -= old_bytes
            if self._samples >= self._minute_samples:
                self._worst = max(self._ratio(), self._worst or self._asked, key=self._error)

    @property
    def worst_ratio(self) -> float:
        """That of the minute furthest from the one asked for, or of all of a shorter recording."""
        return self._worst or self._ratio()

    def complaint(self) -> str | None:
        ratio = self.worst_ratio
        if self._error(ratio) <= _TOLERANCE:
            return None
        span = "the recording" if self._worst is None else "the worst minute"
        missed = f"ratio={self._asked:g} was not met: {span} has {ratio:.4g}."
        # Bytes beyond a whole minute's tolerance cannot be put down to a short recording.
        due_bytes = 2 * self._channels / self._asked
        if self._worst is None and abs(self._bytes - due_bytes * self._samples) <= (
            due_bytes * self._minute_samples * _TOLERANCE
        ):
            return f"{missed} Rate control holds it to 2% over a minute, and this is shorter."
        if ratio < self._asked:
            return f"{missed} Packets cannot be smaller. Ask for less, or train a longer window."
        if self._cap is not None and self._cap < 2 * due_bytes * self._window_samples:
            return f"{missed} Raise max_packet_bytes={self._cap}, or ask for a higher ratio."
        return (
            f"{missed} The model's finest step needs fewer bytes here. For less error, give "
            "max_error_uv= to a model that takes it, or train another for a lower ratio."
        )

    def _ratio(self) -> float:
        return 2 * self._channels * self._samples / max(self._bytes, 1)

    def _error(self, ratio: float) -> float:
        return abs(ratio / self._asked - 1)
