# @package _global_
# Random ±1 sums of each channel, quantised and range-coded; FISTA decodes them.
# Without ratio=, it is fitted for 50. Validation data chooses from each list.
model:
  name: compressed_sensing
  family: compressed_sensing
  window: 100
  measurement_bits: [3, 0.75, 1.5, 2.2, 4.5, 6]  # with ratio=, this sets how many sums a window has
  sparsity: [0.003, 0.03, 0.1]  # the weight of the ℓ₁ norm
  iterations: 20
  balance: [1]  # each channel is divided by its spread to this power
  rounding: [0.5, 0.4, 0.3]  # 0.5 rounds to nearest; less widens the bin of zero
  contexts: true  # adapt each level's table to its neighbours

compare:
  by_ratio: true
  most_points: 4  # each is slow
