"""Area and power at 180 nm: Verilog mapped to the OSU cell library, run, and given to OpenSTA."""
