"""Finds the packets in bytes that hold them end to end, some of which may be damaged."""

from collections.abc import Iterator
from itertools import chain

from lfpae.container.varint import MAX_VARINT_BYTES
from lfpae.link.receiver import Receiver

_HEAD_BYTES = 2 + MAX_VARINT_BYTES


class Splitter:
    """Push each packet to the receiver before taking the next: it knows one by those before."""

    def __init__(self, receiver: Receiver) -> None:
        codec = receiver.codec
        self._receiver, self._longest = receiver, 8 * codec.window_samples * codec.channels + 4096
        # Whether the bytes in hand begin where the last packet ended.
        self._data, self._aligned = b"", True
        self.skipped_bytes = 0
        # Where a packet may start that has not all come, and how many bytes will tell.
        self._waiting: dict[int, int] = {}

    def split(self, more: bytes) -> Iterator[bytes]:
        """Empty bytes are the capture's end."""
        data, done, waiting = self._data + more, 0, self._waiting
        due = [at for at, needed in sorted(waiting.items()) if needed <= len(data) or not more]
        scanned = len(self._data)
        while True:
            for at in chain(due, range(scanned, len(data))):
                waiting.pop(at, None)
                size = self._packet_at(data, at, self._aligned and at == done)
                if size > 0:
                    break
                if size and more:
                    waiting[at] = -size
            else:
                break
            self.skipped_bytes += at - done
            yield data[at : at + size]
            scanned = done = at + size
            self._aligned, due, waiting = True, [], {}
        kept = min(waiting, default=len(data))
        self._aligned &= kept == done
        self.skipped_bytes += kept - done
        self._data = data[kept:]
        self._waiting = {at - kept: needed - kept for at, needed in waiting.items()}

    def _candidate(self, data: bytes, at: int) -> int:
        """The size stated there; 0 if no packet can start so; or minus the bytes that will tell."""
        size = self._receiver.stated_bytes(data[at : at + _HEAD_BYTES])
        if size is None:
            return 0 if at + _HEAD_BYTES <= len(data) else -len(data) - 1
        return 0 if size > self._longest else size if at + size <= len(data) else -at - size

    def _packet_at(self, data: bytes, at: int, aligned: bool) -> int:
        if (size := self._candidate(data, at)) <= 0:
            return size
        if (found := self._receiver.recognise(data[at : at + size])) is None:
            return 0
        if aligned or found[1]:
            return size
        # Among so many places, one will pass a short check. So the next packet must follow on.
        if (after := self._candidate(data, at + size)) <= 0:
            return after
        following = self._receiver.recognise(data[at + size : at + size + after])
        return size if following is not None and following[0] == found[0] + 1 else 0
