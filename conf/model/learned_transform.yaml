# @package _global_
# A DCT along time, a learned spatial basis for each band, a predictor and an entropy coder, with
# further layers for all that those miss. It runs on RAMAN with extensions. Without ratio=, it is
# trained for 200.
model:
  name: learned_transform
  family: transform
  window: 100  # left at this, latency_ms= may shorten it
  block_windows: 16  # windows between resets of the coder; left at this, link_kbps= chooses
  band_weights: []  # [[LOW_HZ,HIGH_HZ,WEIGHT],...]: how much more an error counts there
  max_bytes: null  # 16,384 at ratio 200 and up, rising to 76,080 at 50; × (channels/96)² above 96
  activation_bits: 16  # 8 gives the tiny model's design, which has the components alone
  max_bands: 16
  predictor_share: 0.12  # of max_bytes; 0 for no predictor
  rate_price: 0.115  # in steps² a bit, for rounding; 0 rounds to nearest
  balance_channels: true  # maximise the mean of the channels' decibels, not their total error
  contexts: true  # adapt each coefficient's scale to its neighbours
  spill: true  # not used: what the bases miss is always sent, or in the tiny model never
  refine_decoder: true  # tiny model: fit the decoder to the coefficients and neighbouring windows
  lookahead: true  # tiny model: let it read the next window, which adds a window of latency

trainer:
  steps: 300
  learning_rate: 0.001
  batch_size: 6  # blocks
  checkpoint_steps: 100
