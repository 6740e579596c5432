# The default codec as Verilog, from samples to link packets. It is simulated with Verilator.
name: rtl
# The limit on work keeps any input to real time at this clock. `make synth` checks that it is met.
clock_hz: 24e6
# The firmware takes any parameter image within these limits. The Verilog does not depend on them.
max_channels: 96
max_window: 100
# The longest image has the memory that these leave. null: 1,024 over the history, or what the model needs.
max_coefficients: null
max_components: 192
max_history: null  # windows that the predictor reads. null: the model's, which is 1 unless they are short
max_isolated: 4  # channels at once
payload_bytes: 512  # with a packet's error reports
