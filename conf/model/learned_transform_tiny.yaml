# @package _global_
# The learned transform for RAMAN as published: 8-bit activations, 24-bit sums, DS-CAE1's bytes.
defaults:
  - learned_transform
  - _self_

model:
  name: learned_transform_tiny
  # Unfolded, a DCT of 100 samples would take most of the bytes.
  window: 50
  max_bytes: 6192
  activation_bits: 8
  predictor_share: 0.06
  rate_price: 0.15
  spill: false
