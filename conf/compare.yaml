defaults:
  - _self_
  - data: default
  - thresholds: default

overwrite: false
# A recording to fit the baselines on. Then all of the other is the test part.
train: null
# The baselines to try, by their model= names: null for all, [] for none.
codecs: null
# Against 16-bit samples, for each codec whose rate can be set. Each model's own is added.
ratios: [5, 10, 20, 50, 100, 200, 400]
# All bytes on the link, in kbit/s. Each codec is tried on it, and recommended only if it keeps to it.
link_kbps: null
# From a sample to its decoded value, over that link; without one, the wait for samples. Likewise.
latency_ms: null
# The longest payload. A model with rate control is held to it. Likewise.
max_packet_bytes: null
# The encoder's RAM, in thousands of bytes. Likewise.
ram_kb: null
seed: 0
