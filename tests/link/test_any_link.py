"""Whatever the link and the implant do, no sample is given as good that was not sent just so."""

from collections import Counter, deque

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule, run_state_machine_as_test

from lfpae import StreamDecoder, StreamEncoder
from lfpae.link.capture import Splitter

WINDOW = 20


def in_flight(machine):
    return bool(machine.air)


class Link(RuleBasedStateMachine):
    """`truth` has what a perfect link gives, by each boot's samples."""

    def __init__(self, models, known, signal, as_bytes, seen):
        super().__init__()
        self.models, self.signal, self.seen = models, signal, seen
        self.decoder = StreamDecoder(models[:known])
        self.splitter = Splitter(self.decoder.receiver) if as_bytes else None
        self.air, self.past, self.truth, self.spans = deque(), [], [], []
        self.restart(0)
        self.sample(7, None)

    @rule(model=st.integers(0, 1))
    def restart(self, model):
        # Every start sends the same signal, which is the hardest to tell apart.
        self.encoder = StreamEncoder(self.models[model], boot=len(self.truth))
        self.perfect = StreamDecoder(self.models)
        self.truth.append({})

    @rule(model=st.integers(0, 1))
    def update(self, model):
        self.encoder.update(self.models[model])

    @rule(windows=st.integers(1, 14), period=st.none() | st.integers(2, 30))
    def sample(self, windows, period):
        times = self.encoder.samples + np.arange(windows * WINDOW)
        blank = None if period is None else np.outer(times % period == 0, np.arange(8) < 2)
        for packet in self.encoder.push(self.signal[times % len(self.signal)], blank):
            self.air.append(packet)
            self.truth[-1] |= {span.start: span for span in self.perfect.push(packet)}

    def arrive(self, data):
        for packet in [data] if self.splitter is None else self.splitter.split(data):
            self.spans += self.decoder.push(packet)

    @precondition(in_flight)
    @rule(count=st.integers(1, 20))
    def deliver(self, count):
        for _ in range(min(count, len(self.air))):
            self.past.append(self.air.popleft())
            self.arrive(self.past[-1])

    @precondition(in_flight)
    @rule(count=st.integers(1, 8))
    def lose(self, count):
        self.past += [self.air.popleft() for _ in range(min(count, len(self.air)))]

    @precondition(in_flight)
    @rule(by=st.integers(1, 12))
    def reorder(self, by):
        self.air.insert(by, self.air.popleft())

    @precondition(lambda machine: machine.past)
    @rule(where=st.floats(0, 1, exclude_max=True), count=st.integers(1, 8))
    def repeat(self, where, count):
        for packet in self.past[int(where * len(self.past)) :][:count]:
            self.arrive(packet)

    @precondition(in_flight)
    @rule(where=st.integers(0, 99), cut=st.integers(0, 3), new=st.binary(max_size=3))
    def damage(self, where, cut, new):
        packet = self.air.popleft()
        at = where % len(packet)
        self.arrive(packet[:at] + new + packet[at + cut :])

    def teardown(self):
        self.deliver(len(self.air))
        if self.splitter is not None:
            self.arrive(b"")
        by_segment = {}
        for span in self.spans + self.decoder.flush():
            by_segment.setdefault(span.segment, []).append(span)
        assert list(by_segment) == sorted(by_segment)
        for spans in by_segment.values():
            assert [span.start for span in spans] == [0, *(span.stop for span in spans[:-1])]
            good = [span for span in spans if span.counts is not None]
            assert all((span.concealed is None) != (span.counts is None) for span in spans)
            assert any(
                all(same(span, sent.get(span.start)) for span in good) for sent in self.truth
            )
            self.seen.update(good=len(good), missing=len(spans) - len(good))
            self.seen.update(span.model for span in good)
        self.seen.update(restarts=len(by_segment) > 1, repairs=self.decoder.repaired_packets)


def same(span, sent):
    return (
        sent is not None
        and (span.model, span.payload) == (sent.model, sent.payload)
        and np.array_equal(span.counts, sent.counts)
        and np.array_equal(span.blanked, sent.blanked)
    )


@pytest.mark.parametrize(
    ("loss", "known", "as_bytes"),
    [(0, 2, False), (0, 1, True), (0.05, 2, False), (0.05, 2, True)],
    ids=["plain", "one model unknown, as bytes", "parity", "parity, as bytes"],
)
def test_no_sample_is_given_at_the_wrong_time_or_from_the_wrong_model(
    link_models, signal, loss, known, as_bytes
):
    models, seen = link_models(loss), Counter()
    run_state_machine_as_test(
        lambda: Link(models, known, signal, as_bytes, seen),
        settings=settings(max_examples=20, stateful_step_count=40),
    )
    assert min(seen["good"], seen["missing"], seen["restarts"]) > 0
    assert bool(seen["repairs"]) == bool(loss)
    assert bool(seen[models[1].fingerprint]) == (known == 2)
