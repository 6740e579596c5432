# @package _global_
# The schedule of Krishna et al. in full. It wants a GPU.
defaults:
  - override /model: ds_cae2

trainer:
  epochs: 500
  batch_size: 128
  learning_rate: 0.01
  loss: mae
  gradient_clip: 0.0
  freeze_norms_at: null

quantize:
  epochs: 50

data:
  split: [0.8, 0.1, 0.1]
  max_train_mb: 1024  # holds both monkeys' training parts whole
