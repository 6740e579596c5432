defaults:
  - _self_
  - data: default
  - front_end: default
  - esa: default
  - spike_codec: default
  - decoder: default

out: null
overwrite: false
seed: 0
# A .npz with velocity and bin_s, or with reach_direction, to go with a broadband recording.
behaviour: null
# The generated recording that the name `synthetic` stands for.
synthetic:
  seconds: 60.0
  channels: 32

# The bin widths to try. Those that cannot be made from the file's own are left out.
bins_ms: [1, 2, 5, 10, 20, 50, 100]
# The codecs to try: null for all.
codecs: null
# S: counts saturate at S − 1. null: at the largest count in the fitted part.
symbols: null
# The first share of the recording fits the codecs, and the rest gives their rates.
fit_share: 0.2

# The decoders to try: null for all that suit the behaviour, [] for none.
decoders: null
# The bin width while something else is varied.
decoding_bin_ms: 50.0
# Each list is one study, and [] leaves it out.
vary:
  symbols: [2, 3, 5, 9]
  spike_error_rate: [0.0001, 0.001, 0.003, 0.01, 0.03, 0.1]
  # This and packet_loss damage link_codec's real stream: a packet for each bin, and no checksum.
  bit_error_rate: [0.0001, 0.001, 0.01, 0.1]
  packet_loss: [0.01, 0.1, 0.3]
  front_end:
    noise_uv: [5, 10, 20, 40]
    bits: [3, 4, 6, 8]
    high_hz: [1000, 2000, 3000, 5000]
    threshold_rms: [-6, -4.5, -3]
link_codec: huffman
