# @package _global_
# Principal components of each sample, quantised and range-coded.
# Without ratio=, it is fitted for 50. Validation data chooses from each list.
model:
  name: pca
  family: pca
  window: 100  # samples in a packet
  balance: [0, 0.5, 1]  # each channel is divided by its spread to this power
  rounding: [0.33, 0.42, 0.26, 0.2, 0.12]  # 0.5 rounds to nearest; less widens the bin of zero
  contexts: true  # adapt each level's table to its neighbours

compare:
  by_ratio: true
