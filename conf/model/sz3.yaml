# @package _global_
# SZ3 with an absolute error bound. Needs pysz.
# Without ratio=, it is fitted for 50. Validation data chooses from each list.
model:
  name: sz3
  family: sz3
  window: 4096  # a longer one is cut to 4 million values
  remove_means: [true, false]  # each channel's, as in the training part
  layout: [by_sample, by_channel, flat]  # flat: one channel after another, in one dimension
  predictor: [interp_lorenzo, interp, lorenzo_reg]

compare:
  by_ratio: true
  variants: [[model.window=65535]]  # the longest is its best
  join_trials: true  # also try them end to end, which shares its tables among them
