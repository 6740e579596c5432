defaults:
  - _self_
  - data: default
  # Unless one is named, the model's own target takes this one's place.
  - hardware: raman

out: null
overwrite: false
# Rate control as for `compress`, built into the C encoder.
ratio: null
# All bytes on the link, in kbit/s, in place of ratio. A model trained for a link keeps to it.
link_kbps: null
# From a sample to its decoded value, over that link.
latency_ms: null
# The cap on a window's payload, built in likewise.
max_packet_bytes: null
# No sample will be off by more (in counts, if the gain is unknown); 0 is lossless.
max_error_uv: null
# A recording whose start gives the golden vectors. null: synthetic signal and extreme values.
vectors: null
# How many windows the vectors hold; the last is partial, to test a flush.
windows: 36
# For how many of those, from the first, every layer's output is written. At most one block.
layer_windows: 3
# Add hls4ml/, and check it in hls4ml's C simulation. That takes about half a minute.
hls4ml: false
# Write the QONNX file, if the `export` extra is installed. This loads PyTorch.
qonnx: true
# Add rtl/: the encoder as Verilog. hardware=rtl does too, and lets its limits and clock be set.
rtl: false
