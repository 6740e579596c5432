# A model or an experiment may override the groups above it.
defaults:
  - _self_
  - data: default
  - trainer: default
  - optimizer: null
  - scheduler: null
  - logger: null
  - callbacks: null
  - prune: none
  - quantize: int8
  - model: learned_transform
  - experiment: null

out: null
overwrite: false
# Against 16-bit samples. An autoencoder takes it only with model.entropy_coding=true.
ratio: null
# All bytes on the link, in kbit/s, in place of ratio.
link_kbps: null
# From a sample to its decoded value, over that link. It chooses the window, the block and the buffer.
latency_ms: null
link:
  expected_loss: 0.0  # the share of packets to expect to lose: chooses the block and the parity
  burst_packets: 3.0  # the mean length of a run of them
seed: 0
# Go on from the checkpoints of an interrupted run; false starts afresh.
resume: true
# A model folder whose weights to start from. Without model=, its design is taken too.
init: null

data:
  fraction: null  # the first share of each training part to use: a number, or one for each recording

# An autoencoder's last stage, with model.entropy_coding=true.
rate_distortion:
  steps: 600
  epochs: null  # if given, replaces steps
  learning_rate: 0.0001

# Stored with the model, for `lfpae calibrate`.
calibration:
  learning_rate: 0.001
