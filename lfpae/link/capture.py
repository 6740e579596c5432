"""Finds the packets in bytes that hold them end to end, some of which may be damaged."""

from collections.abc import Iterator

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

    def split(self, more: bytes) -> Iterator[bytes]:
        """Empty bytes are the capture's end."""
        data, at, done = self._data + more, 0, 0
        # The first place where a packet may start that has not all come.
        undecided: int | None = None
        while at < len(data):
            size = self._packet_at(data, at, self._aligned and at == done, ending=not more)
            if size:
                self.skipped_bytes += at - done
                yield data[at : at + size]
                at = done = at + size
                self._aligned, undecided = True, None
                continue
            if size is None and undecided is None:
                undecided = at
            at += 1
        kept = len(data) if undecided is None else undecided
        self._aligned &= kept == done
        self.skipped_bytes += kept - done
        self._data = data[kept:]

    def _candidate(self, data: bytes, at: int, ending: bool) -> int | None:
        """The size stated there; 0 if no packet can start so, and None if it is too early."""
        size = self._receiver.stated_bytes(data[at : at + _HEAD_BYTES])
        if (size is None and at + _HEAD_BYTES <= len(data)) or (size or 0) > self._longest:
            return 0
        if size is None or at + size > len(data):
            return 0 if ending else None
        return size

    def _packet_at(self, data: bytes, at: int, aligned: bool, ending: bool) -> int | None:
        if not (size := self._candidate(data, at, ending)):
            return size
        if (found := self._receiver.recognise(data[at : at + size])) is None:
            return 0
        if aligned or found[1]:
            return size
        # Among so many places, one will pass a short check. So the next packet must follow on.
        if not (after := self._candidate(data, at + size, ending)):
            return after
        following = self._receiver.recognise(data[at + size : at + size + after])
        return size if following is not None and following[0] == found[0] + 1 else 0
