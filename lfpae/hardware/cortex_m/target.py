"""A Cortex-M4 microcontroller as a target. It runs the exported C, for any integer encoder."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

from lfpae.checks import between, one_of
from lfpae.codecs.base import EncodeOptions, WorkLimit
from lfpae.codecs.graph import GraphCodec
from lfpae.exporters.c.encoder import c_encoder
from lfpae.hardware.cortex_m.firmware import Firmware, build
from lfpae.hardware.cortex_m.work import Costs
from lfpae.hardware.simulation import StreamJob, StreamRun
from lfpae.hardware.target import StreamTarget
from lfpae.hardware.toolchain import COMPILERS, CORTEX_M4, find_toolchain
from lfpae.progress import log

_PROFILED_FUNCTIONS = 12


@dataclass(frozen=True)
class CortexM4(StreamTarget):
    clock_hz: Annotated[float, between(1, 10**11)]
    cycles_per_instruction: Annotated[float, between(0.1, 100)]
    compiler: Annotated[str, one_of(*COMPILERS)] | None
    portable: bool

    @property
    def title(self) -> str:
        return "Cortex-M4"

    def check(self, codec: GraphCodec) -> None:
        """The core runs any. A chip's memory is for the engineer to set against the report."""

    def deadline(self, codec: GraphCodec, fs_hz: float) -> int:
        """The instructions that fit in a window's time."""
        return int(self.clock_hz / self.cycles_per_instruction * codec.window_samples / fs_hz)

    def _costs(self, codec: GraphCodec, options: EncodeOptions) -> Costs | None:
        """They are those of the DSP kernels."""
        image = codec.c_coder(replace(options, work=None)).image
        return None if image is None or self.portable else Costs.of(image.words)

    def work_limit(
        self, codec: GraphCodec, options: EncodeOptions, fs_hz: float
    ) -> WorkLimit | None:
        if (costs := self._costs(codec, options)) is None:
            return None
        if (limit := costs.limit(deadline := self.deadline(codec, fs_hz))) is None:
            log.warning(
                "Warning: at this clock the worst input cannot be held to real time, so the work "
                "is not limited. That takes hardware.clock_hz=%.3g.",
                1.01 * self.clock_hz * costs.worst(costs.least.total) / max(deadline, 1),
            )
        return limit

    def run(self, job: StreamJob) -> StreamRun:
        codec, toolchain = job.codec, find_toolchain(CORTEX_M4, self.compiler)
        encoder = c_encoder(codec, job.options, job.fingerprint)
        program = build(encoder, toolchain, ["-DLFPAE_PORTABLE"] * self.portable)
        firmware = Firmware(program, codec.channels, job.advance)
        for counts in job.streams:
            firmware.start()
            firmware.push(counts)
            firmware.flush()
        tally, values = firmware.tally, sum(counts.size for counts in job.streams)
        costs, work = self._costs(codec, job.options), job.options.work
        deadline, worst = self.deadline(codec, job.fs_hz), max(tally.windows)
        profile = list(firmware.core.profile().items())[:_PROFILED_FUNCTIONS]
        figures = {
            "instructions_per_sample": sum(tally.windows) / values,
            "worst_window_instructions": worst,
            "worst_push_instructions": tally.worst_push,
            "any_window_instructions": costs.worst(work.total) if costs and work else None,
            "deadline_instructions": deadline,
            "keeps_up": worst <= deadline,
            "clock_hz": self.clock_hz,
            "lowest_clock_hz": self.cycles_per_instruction
            * worst
            * job.fs_hz
            / codec.window_samples,
            "flash_bytes": program.sections[".flash"].size,
            "constant_bytes": encoder.memory["constant_bytes"],
            "ram_bytes": program.sections[".ram"].size,
            "stack_bytes": firmware.core.stack_bytes,
            "compiler": toolchain.title,
            "profile": {name: count / values for name, count in profile},
        }
        return StreamRun(tally.packets, figures, self._rows(figures))

    def _rows(self, figures: dict[str, Any]) -> list[tuple[str, str]]:
        texts = {
            "Compiler": "{compiler}, at -O2",
            "Instructions": "{instructions_per_sample:,.1f} a sample, as a mean",
            "Worst window": "{worst_window_instructions:,} instructions; "
            "{worst_push_instructions:,} in one push",
            "Any input": "{any_window_instructions:,} a window, estimated, under the limit on work",
            "Real time": "{verdict}: {deadline_instructions:,} instructions fit a window at "
            "{mhz:g} MHz, if each takes {cycles:g} cycles",
            "Flash": "{flash_bytes:,} bytes, of which {constant_bytes:,} are the model",
            "RAM": "{ram_bytes:,} bytes, and {stack_bytes:,} of stack",
        }
        if figures["any_window_instructions"] is None:
            texts["Any input"] = "the work is not limited"
        verdict = "yes" if figures["keeps_up"] else "NO"
        own = {
            "verdict": verdict,
            "mhz": self.clock_hz / 1e6,
            "cycles": self.cycles_per_instruction,
        }
        return [(label, text.format(**figures, **own)) for label, text in texts.items()]
