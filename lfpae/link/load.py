"""What a recording's packets ask of a link: their bytes, and how long a sample waits."""

from array import array

import numpy as np

from lfpae.codecs.base import Codec, EncodedBlock, EncodeOptions
from lfpae.codecs.framing import partial_window_bytes
from lfpae.codecs.limits import bytes_a_second
from lfpae.codecs.linked import LinkCodec
from lfpae.link.packet import framed_bytes


class LinkLoad:
    """The sizes are those of `StreamEncoder`'s packets, without the work of writing them."""

    def __init__(self, codec: Codec, options: EncodeOptions, fs_hz: float) -> None:
        self._codec, self._fs_hz = codec, fs_hz
        self._framing = codec.framing(options) if isinstance(codec, LinkCodec) else None
        self._sizes, self._samples = array("I"), array("I")
        self._closing_bytes = 0

    def add(self, block: EncodedBlock, samples: int) -> list[int]:
        """Gives the sizes of its packets."""
        framing, window, count = self._framing, self._codec.window_samples, len(block.packets)
        # A codec for files has one payload for a whole block.
        last = samples - (count - 1) * window
        self._samples.extend([*[window] * (count - 1), last])
        if framing is None:
            self._sizes.extend(framed_bytes(len(payload)) for payload in block.packets)
            return self._sizes[-count:].tolist()
        marks = [*[0] * (count - 1), partial_window_bytes(window, last)]
        self._sizes.extend(map(framing.packet_bytes, range(count), map(len, block.packets), marks))
        self._closing_bytes = framing.empty_bytes * framing.closing_packets(block.spare_bytes)
        return self._sizes[-count:].tolist()

    @property
    def total_bytes(self) -> int:
        return sum(self._sizes) + self._closing_bytes

    @property
    def kbps(self) -> float:
        return self.total_bytes * self._fs_hz / sum(self._samples) / bytes_a_second(1)

    def worst_latency_ms(self, link_kbps: float | None) -> float:
        """Over a radio of this rate, or else of the packets' mean rate."""
        sending = np.array(self._sizes) / bytes_a_second(link_kbps or self.kbps)
        lengths = np.array(self._samples) / self._fs_hz
        ready, busy = np.cumsum(lengths), np.cumsum(sending)
        done = busy + np.maximum.accumulate(ready - busy + sending)
        if self._codec.lookahead_windows:
            done[:-1] = done[1:].copy()
        return 1e3 * float((done - ready + lengths).max())
