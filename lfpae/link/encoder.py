"""The implant's end of a link: samples in, and a link packet out as each window ends."""

import numpy as np

from lfpae.codecs.base import Codec, encode_options
from lfpae.codecs.error_bound import with_bound
from lfpae.container.model_folder import ModelLike, load_integer_model
from lfpae.errors import LfpaeError
from lfpae.link.packet import SEQUENCE_MODULUS, frame_packet
from lfpae.recordings.counts import COUNT_MAX, COUNT_MIN


def sequence_period(codec: Codec) -> int:
    """Sequence numbers wrap with a block, so that each tells its window's place in its block."""
    return SEQUENCE_MODULUS - SEQUENCE_MODULUS % codec.chain_windows


class StreamEncoder:
    """Encodes one unbroken signal into the payloads that `compress` writes, framed for a link.

    `samples` counts those pushed, and `clipped_inputs` the values beyond the model's range.
    """

    def __init__(
        self,
        model: ModelLike,
        *,
        ratio: float | None = None,
        max_packet_bytes: int | None = None,
        max_error_uv: float | None = None,
    ) -> None:
        limits = {
            "ratio": ratio,
            "max_packet_bytes": max_packet_bytes,
            "max_error_uv": max_error_uv,
        }
        options, loaded = encode_options(limits), load_integer_model(model)
        self._codec = codec = loaded.codec
        self._encode = codec.start_encoding(with_bound(options, codec, loaded.signal))
        self._block = np.empty((codec.block_samples, codec.channels), np.int16)
        self._sent_windows, self._ended = 0, False
        self.samples = self.clipped_inputs = 0

    def push(self, counts: np.ndarray) -> list[bytes]:
        """Take (samples, channels) of counts, and give a packet for each window that they end."""
        if self._ended:
            raise LfpaeError("This stream has been flushed. Make a new StreamEncoder.")
        counts = _checked(counts, self._codec.channels)
        packets, window_samples = [], self._codec.window_samples
        while len(counts):
            held = self.samples % len(self._block)
            taken = min(len(counts), len(self._block) - held)
            self._block[held : held + taken], counts = counts[:taken], counts[taken:]
            self.samples += taken
            if self.samples // window_samples > self._sent_windows:
                packets += self._send((held + taken) // window_samples * window_samples)
        return packets

    def flush(self) -> list[bytes]:
        """End the stream, and give the packet of a last partial window, if there is one."""
        partial = not self._ended and self.samples % self._codec.window_samples
        self._ended = True
        return self._send(self.samples % len(self._block)) if partial else []

    def _send(self, stop: int) -> list[bytes]:
        first, period = self._sent_windows, sequence_period(self._codec)
        block_windows = len(self._block) // self._codec.window_samples
        encoded = self._encode(self._block[:stop], first % block_windows)
        self._sent_windows += len(encoded.packets)
        self.clipped_inputs += int(encoded.clipped_inputs)
        return [frame_packet(n % period, data) for n, data in enumerate(encoded.packets, first)]


def _checked(counts: np.ndarray, channels: int) -> np.ndarray:
    counts = np.asarray(counts)
    if counts.ndim != 2 or counts.shape[1] != channels:
        raise LfpaeError(f"Push an array of shape (samples, {channels}), not {counts.shape}.")
    if counts.dtype.kind not in "iu":
        raise LfpaeError(
            f"Push the ADC's counts as integers, not {counts.dtype}. "
            "`open_recording(...).chunks(size)` gives them."
        )
    if counts.size and not COUNT_MIN <= int(counts.min()) <= int(counts.max()) <= COUNT_MAX:
        raise LfpaeError(f"Counts run from {COUNT_MIN} to {COUNT_MAX}. Centre or scale these.")
    return counts
