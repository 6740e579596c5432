defaults:
  - _self_
  - data: default
  # Unless one is named, the model's own target takes this one's place.
  - hardware: raman
  - energy: cmos_45nm

out: null
overwrite: false
# How many windows to run, from the start of the recording.
windows: 32
# For a target that runs the whole encoder, these four are as for `export`. Without any, a codec
# that has rate control keeps to the ratio or the link that it was trained for.
ratio: null
link_kbps: null
latency_ms: null
max_packet_bytes: null
# Also count the work of keeping this error bound (in counts, if the gain is unknown).
max_error_uv: null
# With out=: also write the first window's signals, cycle by cycle.
vcd: false
