# @package _global_
# SZ3 with an absolute error bound. Needs pysz.
# Without ratio=, it is fitted for 50. Validation data chooses from each list.
model:
  name: sz3
  family: sz3
  window: 4096
  layout: [by_sample, by_channel, flat]  # flat: one channel after another, in one dimension
  predictor: [interp_lorenzo, interp, lorenzo_reg]

compare:
  by_ratio: true
