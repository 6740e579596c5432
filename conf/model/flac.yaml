# @package _global_
# Lossless: FLAC. Fitting tries every combination of the lists, and keeps the smallest.
model:
  name: flac
  family: flac
  broadband: true  # take a recording at its own rate: resampling would lose data
  level: [8]  # 0 to 8
  lanes: [1, 2, 8]  # FLAC channels in a stream; with 2, it codes their sum and difference
  end_to_end: [false, true]  # one stream, with channels one after another in its lanes
  window: null  # samples in a block: 16,384, or fewer above 1,024 channels
  fit_values: 262144  # training values to tune on; at least one block

compare:
  variants: [[]]
