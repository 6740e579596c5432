"""What the receivers of both versions of the packet share."""

from abc import ABC, abstractmethod
from collections import Counter

from lfpae.container.model_folder import Model
from lfpae.link.span import StreamSpan


class Receiver(ABC):
    def __init__(self, model: Model) -> None:
        self.codec = model.codec
        # The next window that it will give, of this segment.
        self.segment = self.window = 0
        # Of packets: damaged, late, repaired, and of an unknown_model.
        self.counts: Counter[str] = Counter()

    @abstractmethod
    def push(self, data: bytes) -> list[StreamSpan]: ...

    @abstractmethod
    def stated_bytes(self, start: bytes) -> int | None:
        """The size of the packet that begins so, if one can."""

    @abstractmethod
    def recognise(self, data: bytes) -> tuple[int, bool] | None:
        """If it seems to be a packet: its number, and whether noise could hardly seem so too."""

    def accepts(self, damaged: bytes) -> bool:
        """For a simulation: whether it is taken for an intact packet."""
        return self.recognise(damaged) is not None

    def settle(self) -> list[StreamSpan]:
        """Wait no longer for packets that are missing."""
        return []

    def release(self) -> list[StreamSpan]:
        """What waits for a next window, where none will come."""
        return []

    def lose_until(self, window: int) -> list[StreamSpan]:
        if window <= self.window:
            return []
        size, first, self.window = self.codec.window_samples, self.window, window
        return [StreamSpan(first * size, window * size, None, segment=self.segment)]
