"""From the limits that a user sets to a stream's framing and its encoder's first state."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Annotated

import numpy as np

from lfpae.checks import Choices, Positive, between
from lfpae.codecs.base import EncodeOptions
from lfpae.codecs.framing import Framing, reports_for
from lfpae.codecs.limits import bytes_a_second
from lfpae.codecs.transform.coefficient_model import EMPTY_STEP
from lfpae.codecs.transform.layered import rate_control
from lfpae.codecs.transform.layered.packet import LARGEST_BOUND
from lfpae.codecs.transform.layered.parameters import MOST_BLOCK_WINDOWS, most_isolated
from lfpae.codecs.transform.link_plan import Link, queue_bytes
from lfpae.codecs.transform.packet_coder import LEAST_CAP_BYTES, check_cap
from lfpae.errors import LfpaeError

_PARTIAL_MARK_BYTES = 3
StepIndex = Annotated[int, between(0, EMPTY_STEP - 1)]


@dataclass(frozen=True)
class Setup:
    """What is needed only to set an encoder up, outside the implant."""

    block_windows: Annotated[int, between(1, MOST_BLOCK_WINDOWS)]
    trained_ratio: Positive
    fs_hz: Positive
    # Measured on the training data, in rising order: the ratio at some steps, and the step that
    # costs least under some error bounds.
    ratio_steps: Choices[tuple[Positive, StepIndex]]
    bound_steps: Choices[tuple[Annotated[int, between(0)], StepIndex]]
    link: Link | None = None


def _step_for(value: float, points: Sequence[tuple[float, int]], floor: float = 0) -> int:
    logs, steps = zip(*((math.log(at + floor), step) for at, step in points), strict=True)
    return round(np.interp(math.log(value + floor), logs, steps))


@dataclass(frozen=True)
class Pacing:
    design: Setup
    window_samples: int
    channels: int
    trained_index: int

    def framing(self, options: EncodeOptions) -> Framing:
        window, link = self.window_samples, self.design.link
        window_s = window / self.design.fs_hz
        parity = (link.parity_bytes, link.parity_span) if link else (0, 0)
        if options.link_kbps is None:
            packet = 2 * self.channels * window / (options.ratio or self.design.trained_ratio)
            packet = min(packet, options.max_packet_bytes or packet)
            packet += Framing(self.design.block_windows, 1, *parity).mean_bytes(packet)
        else:
            sending_s = min(window_s, (options.latency_ms or math.inf) / 1e3 - window_s)
            packet = bytes_a_second(options.link_kbps) * sending_s
        block_s = self.design.block_windows * window_s
        reports = reports_for(self.design.block_windows, block_s, self.channels, packet)
        return Framing(self.design.block_windows, reports, *parity)

    def _rate(self, options: EncodeOptions) -> tuple[float, float, float] | None:
        """Under rate control: the bytes for a sample, the buffer's samples, and the ratio."""
        window, fs_hz = self.window_samples, self.design.fs_hz
        buffer = max(rate_control.BUFFER_S * fs_hz, window / 2)
        if options.link_kbps is None:
            ratio = options.ratio
            return None if ratio is None else (2 * self.channels / ratio, buffer, ratio)
        packet, framing = bytes_a_second(options.link_kbps) * window / fs_hz, self.framing(options)
        if options.latency_ms is not None:
            room = queue_bytes(options.link_kbps, options.latency_ms, window / fs_hz, framing)
            # With no time to send a whole window's bytes, the link must idle.
            buffer, packet = min(buffer, max(room / packet - 1, 0) * window), min(packet, room)
        if (payload := packet - framing.mean_bytes(packet)) < LEAST_CAP_BYTES:
            raise LfpaeError(
                f"link_kbps={options.link_kbps:g} leaves {packet:.3g} bytes for a window, which "
                "its framing takes. Raise that, or train a longer model.window."
            )
        return packet / window, buffer, 2 * self.channels * window / payload

    def control(self, options: EncodeOptions, index: int | None = None) -> np.ndarray:
        """An encoder's first state. `index` overrules the step that the options call for."""
        cap, bound, rate = (
            check_cap(options.max_packet_bytes),
            options.max_error,
            self._rate(options),
        )
        if index is None and bound is not None:
            index = _step_for(bound, self.design.bound_steps, floor=0.5)
        elif index is None and rate is not None:
            index = _step_for(rate[2], self.design.ratio_steps)
        elif index is None:
            index = self.trained_index
        bound = bound and min(bound, LARGEST_BOUND)
        isolated = min(most_isolated(self.channels), options.most_isolated or self.channels)
        control = rate_control.start_control(index, isolated, cap, bound)
        if rate is not None:
            framed = options.link_kbps is not None
            rate_control.hold_rate(control, *rate[:2], self.window_samples, framed)
            # A last window may have too few samples to pay for its own framing.
            least = self.framing(options).packet_bytes(0, LEAST_CAP_BYTES, _PARTIAL_MARK_BYTES)
            control[rate_control.OWED] += framed * least * rate_control.ONE
        if options.work is not None and (rate or cap):
            control[rate_control.WORK : rate_control.BYTE_WORK + 1] = astuple(options.work)
        return control

    def repair_ms(self, link: Link) -> float:
        """How long packets of the usual size take to pass through the parity's span."""
        payload = 2 * self.channels * self.window_samples / self.design.trained_ratio
        windows = link.parity_span * link.parity_bytes / payload
        return 1e3 * windows * self.window_samples / self.design.fs_hz
