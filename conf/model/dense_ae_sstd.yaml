# @package _global_
# The chip of Valencia et al.: one channel in 12, HardTanh, Q1.4 weights and Q2.8 outputs.
defaults:
  - dense_ae
  - _self_
  - override /quantize: fixed_point

model:
  name: dense_ae_sstd
  alpha: 12
  activation: hardtanh
