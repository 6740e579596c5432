"""The exported C on a Cortex-M4: built, emulated, and held to real time."""
