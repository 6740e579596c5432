# @package _global_
# lfpack's SVD and thresholded wavelet packets. Needs lfpack.
# Without ratio=, it is fitted for 50. Validation data chooses from each list.
model:
  name: lfpack
  family: lfpack
  window: 2048
  epsilon_ratio: [14, 8, 24]  # lfpack's epsilon over its alpha, which ratio= sets
  basis_size: [32, 8, 16, 128]  # spatial axes that all windows share

compare:
  by_ratio: true
  variants: [[]]
  most_points: 4  # each is slow
