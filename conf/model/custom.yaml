# @package _global_
# Your own encoder and decoder, in plain torch. docs/guides/own-encoder.md is the guide.
model:
  name: custom
  family: custom
  window: 100
  entropy_coding: false  # true: train for ratio=R, and range code the latents
  encoder:
    _target_: null  # such as my.Encoder; further keys are its arguments
  decoder:
    _target_: null  # such as my.Decoder; further keys are its arguments

trainer:
  steps: 3000
  batch_size: 64
  learning_rate: 0.003
  loss: mse
  precision: 32

quantize:
  steps: 300
