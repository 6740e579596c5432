# @package _global_
# MobileNetV1-CAE of Krishna et al.: 1024 × width latents of 8 bits for each window.
defaults:
  - ds_cae1
  - _self_

model:
  name: mobilenet_cae
  width: 0.25  # the paper has 0.25, 0.5, 0.75 and 1; layers round up to multiples of 16
  stem: 32
  blocks: [[64, 1], [128, 2], [128, 1], [256, 2], [256, 1], [512, 1], [512, 1], [512, 1],
           [512, 1], [512, 1], [512, 1], [1024, 2], [1024, 1]]

trainer:
  steps: 4000
  batch_size: 16
  learning_rate: 0.001

quantize:
  steps: 300
  learning_rate: 0.00003

rate_distortion:
  learning_rate: 0.00003
