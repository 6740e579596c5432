"""Learned compression of local field potentials."""
