"""The default codec as Verilog: a sequencer that runs the C, and an engine for its loops."""
