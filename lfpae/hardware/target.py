"""A piece of hardware that runs an encoder, and the table of them."""

from abc import ABC, abstractmethod
from dataclasses import replace
from pkgutil import resolve_name
from typing import ClassVar

from lfpae.checks import one_of
from lfpae.codecs.base import EncodeOptions, WorkLimit
from lfpae.codecs.graph import GraphCodec
from lfpae.errors import LfpaeError
from lfpae.exporters.base import Exporter
from lfpae.hardware.simulation import Job, Simulation, StreamJob, StreamRun
from lfpae.schema import parse
from lfpae.settings import Settings

# By the file in conf/hardware. Each is imported on use, with its simulator.
TARGETS = {
    "cortex_m4": "lfpae.hardware.cortex_m.target:CortexM4",
    "dense_datapath": "lfpae.hardware.dense.target:DenseDatapath",
    "raman": "lfpae.hardware.raman.target:RamanTarget",
    "raman_extended": "lfpae.hardware.raman.target:RamanTarget",
    "rtl": "lfpae.hardware.rtl.target:Rtl",
}


class Target(ABC):
    """A frozen dataclass, whose fields are its `hardware.*` settings."""

    @property
    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def check(self, codec: GraphCodec) -> None:
        """Raises LfpaeError, naming the layer and the cure, if the codec does not fit."""

    def fitted(self, codec: GraphCodec, options: EncodeOptions, fs_hz: float) -> EncodeOptions:
        """The options that an encoder runs with here."""
        return options

    def exporters(self) -> tuple[Exporter, ...]:
        """For what it adds to an export."""
        return ()

    def verilog(self) -> tuple[Exporter, ...]:
        """For what rtl=true adds, if it has Verilog of its own."""
        return ()

    def suits(self, codec: GraphCodec) -> bool:
        """Whether a model's own target should be this one, and not its family's next choice."""
        try:
            self.check(codec)
        except LfpaeError:
            return False
        return True


class GraphTarget(Target):
    """It runs the integer graph, and leaves out the coder."""

    # Its signals' module in a trace.
    scope: ClassVar[str]

    @abstractmethod
    def simulate(self, job: Job) -> Simulation: ...


class StreamTarget(Target):
    """It runs the whole encoder, from samples to link packets."""

    @abstractmethod
    def run(self, job: StreamJob) -> StreamRun: ...

    @abstractmethod
    def work_limit(
        self, codec: GraphCodec, options: EncodeOptions, fs_hz: float
    ) -> WorkLimit | None:
        """What keeps any input to real time, for a codec whose searches can be cut short."""

    def fitted(self, codec: GraphCodec, options: EncodeOptions, fs_hz: float) -> EncodeOptions:
        """Only a limit on bytes bounds the memory and the work, so rate control is the default."""
        if options.max_error is not None:
            return options
        if codec.controls_rate and (options.ratio, options.link_kbps) == (None, None):
            options = replace(options, ratio=codec.describe()["trained_ratio"])
        return replace(options, work=self.work_limit(codec, options, fs_hz))


def load_target(choice: str, hardware: Settings) -> Target:
    """A user's own choice is the target that its `name` gives."""
    name = choice if choice in TARGETS else one_of(*TARGETS)(hardware.get("name"), "hardware.name")
    return parse(resolve_name(TARGETS[name]), hardware, "hardware")
