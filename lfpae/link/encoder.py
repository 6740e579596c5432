"""The implant's end of a link: samples in, and a link packet out as each window ends."""

import secrets

import numpy as np

from lfpae import checks
from lfpae.codecs.base import EncodeOptions, encode_options
from lfpae.codecs.limits import fitted_options
from lfpae.container.model_folder import Model, ModelLike, load_integer_model
from lfpae.errors import LfpaeError
from lfpae.link.marks import bridge
from lfpae.link.models import check_alike
from lfpae.link.packet_v2 import STREAM_IDS
from lfpae.link.sender import SenderV1, SenderV2
from lfpae.recordings.counts import COUNT_MAX, COUNT_MIN


class StreamEncoder:
    """Encodes a signal into the payloads that `compress` writes, framed for a link.

    `samples` counts those pushed, and `clipped_inputs` the values beyond the model's range.
    A receiver tells one start from another by `boot`, which is random unless it is given.
    """

    def __init__(
        self,
        model: ModelLike,
        *,
        ratio: float | None = None,
        max_packet_bytes: int | None = None,
        max_error_uv: float | None = None,
        link_kbps: float | None = None,
        latency_ms: float | None = None,
        boot: int | None = None,
    ) -> None:
        limits = {
            "ratio": ratio,
            "max_packet_bytes": max_packet_bytes,
            "max_error_uv": max_error_uv,
            "link_kbps": link_kbps,
            "latency_ms": latency_ms,
        }
        asked, loaded = encode_options(limits), load_integer_model(model)
        self._start(loaded, fitted_options(asked, loaded.codec, loaded.signal), boot)

    @classmethod
    def _of(cls, model: Model, options: EncodeOptions, boot: int | None) -> "StreamEncoder":
        """With options that were fitted to a recording."""
        encoder = cls.__new__(cls)
        encoder._start(model, options, boot)
        return encoder

    def _start(self, model: Model, options: EncodeOptions, boot: int | None) -> None:
        codec, self._model, self._options = model.codec, model, options
        boot = secrets.randbelow(STREAM_IDS) if boot is None else boot
        boot = checks.whole(boot, "boot", 0, 2**32 - 1)
        self._sender: SenderV1 | SenderV2 = (
            SenderV1(codec, options)
            if codec.packet_version == 1
            else SenderV2(model, options, boot)
        )
        self._block = np.empty((codec.block_samples, codec.channels), np.int16)
        self._blanked = np.zeros((codec.window_samples, codec.channels), bool)
        self._last: np.ndarray | None = None
        self.samples, self._ended = 0, False

    @property
    def clipped_inputs(self) -> int:
        return self._sender.clipped_inputs

    def push(self, counts: np.ndarray, blank: np.ndarray | None = None) -> list[bytes]:
        """Take (samples, channels) of counts, and give a packet for each window that they end.

        `blank`, of the same shape, is true where a sample is spoiled. It is bridged and marked.
        """
        self._refuse_if_ended()
        counts = _checked(counts, self._block.shape[1])
        mask = np.broadcast_to(False, counts.shape) if blank is None else self._mask(blank, counts)
        packets, window = [], len(self._blanked)
        while len(counts):
            held, at = self.samples % len(self._block), self.samples % window
            taken = min(len(counts), window - at)
            self._block[held : held + taken], counts = counts[:taken], counts[taken:]
            self._blanked[at : at + taken], mask = mask[:taken], mask[taken:]
            self.samples += taken
            if at + taken == window:
                packets += self._send(held + taken, window)
        return packets

    def update(self, model: ModelLike) -> None:
        """Change to `model` when the next block starts. The limits stay, and no sample is lost."""
        self._refuse_if_ended()
        loaded = load_integer_model(model)
        check_alike(self._model, loaded)
        assert isinstance(self._sender, SenderV2)
        self._sender.next_model = loaded, fitted_options(self._options, loaded.codec, loaded.signal)

    def restart(self) -> list[bytes]:
        """End a segment, and give its last partial window's packet. Rate control goes on."""
        self._refuse_if_ended()
        packets = self._send_rest()
        self._sender.restart()
        self.samples, self._last = 0, None
        return packets

    def flush(self) -> list[bytes]:
        """End the stream, and give the packets of a last partial window and of parity."""
        packets = [] if self._ended else self._send_rest() + self._sender.close()
        self._ended = True
        return packets

    def _send_rest(self) -> list[bytes]:
        held = self.samples % len(self._blanked)
        return self._send(self.samples % len(self._block), held) if held else []

    def _send(self, stop: int, samples: int) -> list[bytes]:
        blanked = self._blanked[:samples]
        bridge(self._block[stop - samples : stop], blanked, self._last)
        self._last = self._block[stop - 1].copy()
        return self._sender.send(self._block[:stop], blanked)

    def _refuse_if_ended(self) -> None:
        if self._ended:
            raise LfpaeError("This stream has been flushed. Make a new StreamEncoder.")

    def _mask(self, blank: np.ndarray, counts: np.ndarray) -> np.ndarray:
        mask = np.asarray(blank)
        if isinstance(self._sender, SenderV1):
            raise LfpaeError(
                "This model writes version 1 packets, which cannot mark samples. Leave out blank=, "
                "or train model=learned_transform."
            )
        if mask.shape != counts.shape or not np.isin(mask, (0, 1)).all():
            raise LfpaeError(
                f"blank= must be true or false for each of the {counts.shape} counts, not "
                f"{mask.dtype} of shape {mask.shape}."
            )
        return mask.astype(bool)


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
