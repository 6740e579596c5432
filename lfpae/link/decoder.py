"""The receiver's end of a link: packets in; samples out, and word of those that are missing."""

from collections.abc import Sequence
from typing import Any

from lfpae import checks
from lfpae.container.model_folder import Model, ModelLike, load_integer_model, require_decoder
from lfpae.errors import LfpaeError
from lfpae.link.concealment import Concealer
from lfpae.link.models import check_alike
from lfpae.link.packet_v2 import model_tag
from lfpae.link.receiver_v1 import ReceiverV1
from lfpae.link.receiver_v2 import ReceiverV2
from lfpae.link.span import StreamSpan, cut_span


def _count(name: str) -> Any:
    return property(
        lambda decoder: decoder.receiver.counts[name],
        lambda decoder, value: decoder.receiver.counts.__setitem__(name, value),
    )


class StreamDecoder:
    """Decodes an implant's packets, in the order of their arrival.

    Give it every model that the implant may use: now, or later by `update`.
    """

    def __init__(self, model: ModelLike | Sequence[ModelLike], *others: ModelLike) -> None:
        given = [*model, *others] if isinstance(model, list | tuple) else [model, *others]
        if not given:
            raise LfpaeError("Give StreamDecoder the model that the implant uses.")
        first = load_integer_model(given[0])  # type: ignore[arg-type]
        require_decoder(first.codec)
        self.models: list[Model] = [first]
        self.receiver = (ReceiverV1, ReceiverV2)[first.codec.packet_version - 1](first)
        self._concealer, self._ended = Concealer(first.signal.channels, first.signal.fs_hz), False
        for other in given[1:]:
            self.update(other)  # type: ignore[arg-type]

    # What was dropped: a duplicate counts as late. Then what was made again from parity, and the
    # blocks that are missing because they name a model that it was not given.
    damaged_packets, late_packets = _count("damaged"), _count("late")
    repaired_packets, unknown_model_blocks = _count("repaired"), _count("unknown_model")

    def update(self, model: ModelLike) -> None:
        """Know this model too. Each block says which one wrote it."""
        loaded = load_integer_model(model)
        if loaded.fingerprint in (known.fingerprint for known in self.models):
            return
        for known in self.models:
            check_alike(known, loaded)
        assert isinstance(self.receiver, ReceiverV2)
        self.receiver.models[model_tag(loaded.fingerprint)] = loaded
        self.models.append(loaded)

    def push(self, packet: bytes) -> list[StreamSpan]:
        """Take one link packet, and give the spans that it settles."""
        if self._ended:
            raise LfpaeError("This stream has been flushed. Make a new StreamDecoder.")
        if not isinstance(packet, bytes | bytearray | memoryview):
            raise LfpaeError(f"Push one packet at a time, as bytes, not {type(packet).__name__}.")
        return self._concealer.fill(self.receiver.push(bytes(packet)))

    def flush(self, samples: int | None = None) -> list[StreamSpan]:
        """End the stream, and give what was waiting for a repair or a next window.

        Only with `samples`, the encoder's count, can it tell that the last packets were lost.
        """
        receiver, size = self.receiver, self.receiver.codec.window_samples
        if samples is not None:
            least = max((receiver.window - 1) * size + 1, 0)
            samples = checks.whole(samples, "samples", least, 2**62)
        if self._ended:
            return []
        self._ended, spans = True, receiver.settle()
        stop = receiver.window * size if samples is None else samples
        spans += receiver.lose_until(-(-stop // size)) + receiver.release()
        return self._concealer.fill([cut_span(span, stop) for span in spans if span.start < stop])
