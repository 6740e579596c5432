"""The Verilog as a target. It runs the layered transform, from samples to link packets."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

import numpy as np

from lfpae.checks import between
from lfpae.codecs.base import EncodeOptions, WorkLimit
from lfpae.codecs.graph import GraphCodec
from lfpae.codecs.limits import bytes_a_second
from lfpae.errors import LfpaeError
from lfpae.exporters.base import Exporter
from lfpae.exporters.image import parameter_image
from lfpae.hardware.rtl import bench, exporter
from lfpae.hardware.rtl.firmware import Limits, check_image, firmware, needed_limits
from lfpae.hardware.rtl.work import QUEUED_SAMPLES, Costs
from lfpae.hardware.simulation import StreamJob, StreamRun
from lfpae.hardware.target import StreamTarget
from lfpae.progress import log

# A payload may be so many times the usual one, unless a cap is given.
_CAP_PACKETS, _LEAST_CAP_BYTES = 3, 16
_COEFFICIENTS, _COMPONENTS, _PAYLOAD_BYTES, _LIMIT_STEP = 1024, 192, 512, 64


@dataclass(frozen=True)
class Rtl(StreamTarget):
    clock_hz: Annotated[float, between(1, 10**10)]
    # The widths of the engine's counters bound these two.
    max_channels: Annotated[int, between(1, 120)]
    max_window: Annotated[int, between(2, 127)]
    max_coefficients: Annotated[int, between(1, 8192)] | None
    max_components: Annotated[int, between(1, 4096)] | None
    max_history: Annotated[int, between(1, 4)] | None
    max_isolated: Annotated[int, between(1, 32)]
    payload_bytes: Annotated[int, between(8, 16384)] | None

    @property
    def title(self) -> str:
        return "Verilog"

    def check(self, codec: GraphCodec) -> None:
        if codec.c_coder(EncodeOptions()).image is None:
            raise LfpaeError(
                "The Verilog runs only the default codec. Train model=learned_transform, or "
                "leave out rtl=true and hardware=rtl."
            )

    def limits(self, codec: GraphCodec, options: EncodeOptions) -> Limits:
        """Those that are not set are the usual ones, unless the model needs more."""
        needs = needed_limits(_header(codec, options))
        history = self.max_history or needs.max_history

        def roomy(need: int, usual: int) -> int:
            return max(-(-need // _LIMIT_STEP) * _LIMIT_STEP, usual)

        return Limits(
            self.max_channels,
            self.max_window,
            self.max_coefficients or roomy(needs.max_coefficients, _COEFFICIENTS // history),
            self.max_components or roomy(needs.max_components, _COMPONENTS),
            history,
            self.max_isolated,
            self.payload_bytes or roomy(needs.payload_bytes, _PAYLOAD_BYTES),
        )

    def deadline(self, codec: GraphCodec, fs_hz: float) -> int:
        """The cycles in a window's time."""
        return int(self.clock_hz * codec.window_samples / fs_hz)

    def fitted(self, codec: GraphCodec, options: EncodeOptions, fs_hz: float) -> EncodeOptions:
        """A bound on error is left for an export's C to keep."""
        bounded = options.max_error is not None
        return options if bounded else self.own_options(codec, options, fs_hz)

    def own_options(self, codec: GraphCodec, options: EncodeOptions, fs_hz: float) -> EncodeOptions:
        """It keeps no bound on error, and always has a rate and a cap."""
        options = codec.with_own_link(replace(options, max_error=None, max_error_uv=None))
        if options.link_kbps is not None:
            usual = bytes_a_second(options.link_kbps) * codec.window_samples / fs_hz
        else:
            options = replace(options, ratio=options.ratio or codec.describe()["trained_ratio"])
            usual = 2 * codec.channels * codec.window_samples / (options.ratio or 1)
        cap = options.max_packet_bytes or max(math.ceil(_CAP_PACKETS * usual), _LEAST_CAP_BYTES)
        options = replace(options, max_packet_bytes=cap, most_isolated=self.max_isolated, work=None)
        check_image(self.limits(codec, options), codec, options)
        return replace(options, work=self.work_limit(codec, options, fs_hz))

    def least_clock_hz(self, codec: GraphCodec, options: EncodeOptions, fs_hz: float) -> float:
        """At which every window can be coded once, and no sample overflows the queue."""
        costs, values = Costs.of(_header(codec, options)), codec.channels * codec.window_samples
        cycles = max(costs.fixed + costs.least.total, costs.transform * values / QUEUED_SAMPLES)
        return cycles * fs_hz / codec.window_samples

    def work_limit(self, codec: GraphCodec, options: EncodeOptions, fs_hz: float) -> WorkLimit:
        if (least_hz := self.least_clock_hz(codec, options, fs_hz)) > self.clock_hz:
            log.warning(
                "Warning: at %g MHz the Verilog may fall behind with this model, which needs %.3g. "
                "A lower max_packet_bytes=, or training with a lower model.max_bytes=, needs less.",
                self.clock_hz / 1e6,
                1.005 * least_hz / 1e6,
            )
        return Costs.of(_header(codec, options)).limit(self.deadline(codec, fs_hz))

    def exporters(self) -> tuple[Exporter, ...]:
        return (Exporter("rtl", "Verilog", exporter.FILES, partial(exporter.write, self)),)

    def run(self, job: StreamJob) -> StreamRun:
        if job.options.max_error is not None:
            raise LfpaeError(
                "The Verilog keeps no bound on error. Leave out max_error_uv=, or give "
                "hardware=cortex_m4."
            )
        codec, program = job.codec, firmware(self.limits(job.codec, job.options))
        image = parameter_image(codec, job.options, job.fingerprint)
        runs = []
        for counts in job.streams:
            script = bench.Script().load(program).load(image).feed(counts, last=True)
            runs.append(bench.run(script, advance=job.advance))
            if runs[-1].failure:
                raise LfpaeError(f"The Verilog fails: {runs[-1].failure}. Please report it.")
        cycles = np.concatenate([run.window_cycles for run in runs])
        deadline, worst = self.deadline(codec, job.fs_hz), int(cycles.max())
        figures = {
            "cycles": float(cycles.mean()),
            "worst_cycles": worst,
            "deadline_cycles": deadline,
            "keeps_up": worst <= deadline,
            "clock_hz": self.clock_hz,
            "lowest_clock_hz": worst * job.fs_hz / codec.window_samples,
            "latency_ms": 1e3 * float(cycles.mean()) / self.clock_hz,
            "firmware_bytes": len(program),
            "image_bytes": len(image),
        }
        return StreamRun(
            [packet for run in runs for packet in run.packets], figures, _rows(figures)
        )


def _header(codec: GraphCodec, options: EncodeOptions) -> dict[str, int]:
    image = codec.c_coder(options).image
    assert image is not None
    return image.words


def _rows(figures: dict[str, Any]) -> list[tuple[str, str]]:
    texts = {
        "Cycles": "{cycles:,.0f} a window, as a mean; {worst_cycles:,} at worst",
        "Real time": "{verdict}: {deadline_cycles:,} cycles fit a window at {mhz:g} MHz",
        "Latency": "{latency_ms:.1f} ms from a window's last sample to its packet, as a mean",
        "Loaded": "{firmware_bytes:,} bytes of firmware, and an image of {image_bytes:,}",
    }
    own = {"verdict": "yes" if figures["keeps_up"] else "NO", "mhz": figures["clock_hz"] / 1e6}
    return [(label, text.format(**figures, **own)) for label, text in texts.items()]
