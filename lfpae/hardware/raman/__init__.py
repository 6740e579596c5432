"""A compiler for the RAMAN accelerator of Krishna et al., and a simulator that runs its output."""

from lfpae.hardware.raman.compiler import compile_program
from lfpae.hardware.raman.config import Raman
from lfpae.hardware.raman.program import Program
from lfpae.hardware.raman.results import LayerStats, RamanRun
from lfpae.hardware.raman.simulator import run_graph, simulate

__all__ = ["LayerStats", "Program", "Raman", "RamanRun", "compile_program", "run_graph", "simulate"]
