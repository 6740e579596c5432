"""A compiler for the RAMAN accelerator of Krishna et al., and a simulator that runs its output."""

from lfpae.hardware.raman.compiler import compile_program
from lfpae.hardware.raman.config import Raman
from lfpae.hardware.raman.program import Program
from lfpae.hardware.raman.simulator import RamanRun, run_graph, simulate
from lfpae.hardware.simulation import LayerStats

__all__ = ["LayerStats", "Program", "Raman", "RamanRun", "compile_program", "run_graph", "simulate"]
