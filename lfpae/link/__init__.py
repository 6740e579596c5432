"""A radio link: its packets, both ends of a stream, and a simulation of its faults."""
