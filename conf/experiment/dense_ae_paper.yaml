# @package _global_
# The network and schedule of Valencia et al. in full, with nothing added. It wants a GPU.
defaults:
  - override /model: dense_ae

model:
  lowpass_hz: 300
  pca_start: false
  linear_path: false

trainer:
  epochs: 1000
  batch_size: 32
  learning_rate: 0.001
  loss: mae
  checkpoint_steps: 500
  patience: 20

quantize:
  epochs: 100

data:
  split: [0.8, 0.1, 0.1]
  max_train_mb: 1024  # holds both monkeys' training parts whole
