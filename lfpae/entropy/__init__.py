"""Bit packing and entropy coding."""
