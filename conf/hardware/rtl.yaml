# The default codec as Verilog, from samples to link packets. It is simulated with Verilator.
name: rtl
# The limit on work keeps any input to real time at this clock. `make synth` checks that it is met.
clock_hz: 24e6
# The firmware takes any parameter image within these limits. The Verilog does not depend on them.
max_channels: 96
max_window: 100
max_isolated: 4  # channels at once
# null takes the usual number, or what the model needs if that is more. The image has the memory
# that is left.
max_coefficients: null  # 1,024, over the history
max_components: null  # 192
max_history: null  # 1: the windows that the predictor reads
payload_bytes: null  # 512, with a packet's error reports
