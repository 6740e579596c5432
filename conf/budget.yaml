defaults:
  - _self_
  - data: default
  - preset: mixed

# Give the totals and the probability of overrun at this count, and not at the most that fit.
channels: null
# The probability of overrun that the safe count keeps within.
max_overrun: 0.001

# With a recording, as for `evaluate`.
ratio: null
link_kbps: null
latency_ms: null
max_packet_bytes: null

model:
  # cortex_m4 or rtl: take the processing power from a run of the whole encoder there.
  hardware: null
  # Count each packet's sequence number, length and checksum.
  framing: true
  # With a recording: the transmit buffer evens out this many windows.
  buffer_windows: 1
