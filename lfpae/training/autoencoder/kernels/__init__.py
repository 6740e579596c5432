"""Numba kernels that train narrow convolutions on a CPU."""
