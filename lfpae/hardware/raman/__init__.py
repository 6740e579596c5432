"""A compiler for the RAMAN accelerator of Krishna et al., and a simulator that runs its output."""

from lfpae.hardware.raman.config import Raman
from lfpae.hardware.raman.program import Program
from lfpae.hardware.raman.results import LayerStats, RamanRun

__all__ = ["LayerStats", "Program", "Raman", "RamanRun"]
