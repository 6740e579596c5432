# @package _global_
# Lossless: zstd with delta and shuffle. Fitting tries every combination of the lists, and keeps the smallest.
model:
  name: zstd
  family: zstd
  broadband: true  # take a recording at its own rate: resampling would lose data
  level: [1, 9, 19]  # 1 to 22
  differences: [1, 2, 3]  # how many times to take the difference in time, 0 to 3
  channels_first: [false, true]  # each channel's samples together
  window: null  # samples in a block: 16,384, or fewer above 1,024 channels
  fit_values: 262144  # training values to tune on; at least one block

compare:
  variants: [[]]
