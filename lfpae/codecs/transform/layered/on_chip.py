"""The layered coder on hardware: its sizes in C, and its operation counts."""
