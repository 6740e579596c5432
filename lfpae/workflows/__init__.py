"""The functions behind each command, which the Python API exposes too."""
