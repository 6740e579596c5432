# @package _global_
# The dense autoencoder of Valencia et al., on all channels.
model:
  name: dense_ae
  family: dense_ae
  features: 8  # F: latents for each sample
  recurrent_units: 128  # R: the width of the decoder's recurrent layer
  alpha: 1  # each sample takes one channel in alpha, in rotation
  activation: tanh  # tanh or hardtanh
  output_fraction_bits: 8  # the k of Q2.k, so 10 bits a latent
  window: 320  # rounded up to whole rotations
  lowpass_hz: null  # a second-order Butterworth before the encoder; the paper has 300
  pca_start: true  # not in the paper
  linear_path: true  # around the recurrent layer; not in the paper
  entropy_coding: false  # true: train for ratio=R, and range code the latents; not in the paper

trainer:
  steps: 2000
  learning_rate: 0.004
  loss: mse
  checkpoint_steps: 200
  patience: 10

quantize:
  steps: 400
  learning_rate: 0.001

rate_distortion:
  learning_rate: 0.001
