"""Gathers a receiver's spans into the records of a .lfpz."""

import numpy as np

from lfpae.container.lfpz import Header
from lfpae.container.lfpz.received import Quality, ReceivedWriter, Run
from lfpae.container.model_folder import Model
from lfpae.link.span import StreamSpan

_LONGEST_RUN_S = 2


def received_header(model: Model) -> Header:
    return Header(
        signal=model.signal,
        segment_samples=(),
        block_samples=model.codec.block_samples,
        codec_kind=model.parts.kind,
        model_name=model.name,
        fingerprint=model.fingerprint,
        extra={"window_samples": model.codec.window_samples},
        embedded=model.parts,
    )


class Archive:
    def __init__(self, writer: ReceivedWriter, models: list[Model]) -> None:
        self._writer, self._models = writer, {model.fingerprint: model for model in models}
        self._codec, self._longest = models[0].codec, _LONGEST_RUN_S * models[0].signal.fs_hz
        self._spans: list[StreamSpan] = []
        self._last: StreamSpan | None = None
        self._goes_on = False

    def add(self, span: StreamSpan) -> None:
        last, self._last = self._last, span
        if last is not None and last.segment != span.segment:
            self.write()
            self._writer.end_segment(last.segment, last.stop)
        if span.counts is None:
            self.write()
            return
        if not self._spans:
            unbroken = last is not None and last.counts is not None and last.stop == span.start
            self._goes_on = unbroken and span.start % self._codec.block_samples > 0
        self._spans.append(span)
        long = span.stop - self._spans[0].start >= self._longest
        if long or span.stop % self._codec.block_samples == 0:
            self.write()

    def write(self) -> None:
        """Make a record of what is in hand."""
        spans, self._spans = self._spans, []
        if not spans:
            return
        first, last, channels = spans[0], spans[-1], self._codec.channels
        assert first.model is not None
        model = self._writer.model_number(first.model, self._models[first.model].parts)
        payload = b"".join(span.payload or b"" for span in spans)
        quality = Quality(
            np.array([np.zeros(channels, bool) if s.faulty is None else s.faulty for s in spans]),
            np.concatenate([span.blanked for span in spans if span.blanked is not None]),
            np.full(channels, np.nan) if last.error_uv is None else last.error_uv,
        )
        run = Run(
            first.segment, first.start, last.stop - first.start, model, self._goes_on, len(payload)
        )
        self._writer.add_run(run, payload, quality)

    def close(self) -> None:
        self.write()
        if self._last is not None:
            self._writer.end_segment(self._last.segment, self._last.stop)
        self._writer.end()
