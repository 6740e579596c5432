"""A piece of hardware that runs an encoder, and the table of them."""

from abc import ABC, abstractmethod
from pkgutil import resolve_name
from typing import ClassVar

from lfpae.checks import one_of
from lfpae.codecs.graph import GraphCodec
from lfpae.errors import LfpaeError
from lfpae.exporters.base import Exporter
from lfpae.hardware.simulation import Job, Simulation
from lfpae.schema import parse
from lfpae.settings import Settings

# By the file in conf/hardware. Each is imported on use, with its simulator.
TARGETS = {
    "dense_datapath": "lfpae.hardware.dense.target:DenseDatapath",
    "raman": "lfpae.hardware.raman.target:RamanTarget",
    "raman_extended": "lfpae.hardware.raman.target:RamanTarget",
}


class Target(ABC):
    """A frozen dataclass, whose fields are its `hardware.*` settings."""

    # Its signals' module in a trace.
    scope: ClassVar[str]

    @property
    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def check(self, codec: GraphCodec) -> None:
        """Raises LfpaeError, naming the layer and the cure, if the codec does not fit."""

    @abstractmethod
    def simulate(self, job: Job) -> Simulation: ...

    def exporters(self) -> tuple[Exporter, ...]:
        """For what it adds to an export."""
        return ()

    def suits(self, codec: GraphCodec) -> bool:
        """Whether a model's own target should be this one, and not its family's next choice."""
        try:
            self.check(codec)
        except LfpaeError:
            return False
        return True


def load_target(choice: str, hardware: Settings) -> Target:
    """A user's own choice is the target that its `name` gives."""
    name = choice if choice in TARGETS else one_of(*TARGETS)(hardware.get("name"), "hardware.name")
    return parse(resolve_name(TARGETS[name]), hardware, "hardware")
