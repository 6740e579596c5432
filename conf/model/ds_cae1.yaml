# @package _global_
# DS-CAE1 of Krishna et al.: 64 latents of 8 bits for each window.
defaults:
  - override /prune: stochastic

model:
  name: ds_cae1
  family: conv_ae
  window: 100
  stem: 16
  blocks: [[16, 2], [64, 2], [64, 1], [64, 1]]  # width and stride
  entropy_coding: false  # true: train for ratio=R, and range code the latents; not in the paper

trainer:
  steps: 6000
  batch_size: 64
  learning_rate: 0.006
  loss: mse
  freeze_norms_at: 200

quantize:
  steps: 300
