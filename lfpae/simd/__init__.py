"""What a processor does well and Numba has no word for."""
