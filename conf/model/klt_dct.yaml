# @package _global_
# A KLT across channels and a DCT along time, quantised and range-coded.
# Without ratio=, it is fitted for 50. Validation data chooses from each list.
model:
  name: klt_dct
  family: klt_dct
  window: 100
  balance: [0, 0.5, 1]  # each channel is divided by its spread to this power
  rounding: [0.33, 0.4, 0.26, 0.2, 0.12]  # 0.5 rounds to nearest; less widens the bin of zero
  contexts: true  # adapt each level's table to its neighbours

compare:
  by_ratio: true
