# @package _global_
# Lossless: WavPack. Fitting tries every combination of the lists, and keeps the smallest.
model:
  name: wavpack
  family: wavpack
  broadband: true  # take a recording at its own rate: resampling would lose data
  mode: [high, very_high]  # fast, normal, high or very_high
  extra: [0, 2]  # its search for filters, 0 to 6
  pairs: [false, true]  # code neighbouring channels as stereo
  window: null  # samples in a block: 16,384, or fewer above 1,024 channels
  fit_values: 262144  # training values to tune on; at least one block

compare:
  variants: [[]]
