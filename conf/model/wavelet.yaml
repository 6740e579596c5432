# @package _global_
# A four-level wavelet transform of each channel, quantised and range-coded.
# Without ratio=, it is fitted for 50. Validation data chooses from each list.
model:
  name: wavelet
  family: wavelet
  window: 512  # a multiple of 16
  wavelet: [bior4.4, sym8, db4]
  difference: [true, false]  # send the approximation as differences
  balance: [1, 0]  # each channel is divided by its spread to this power
  rounding: [0.33, 0.4, 0.48, 0.26, 0.2]  # 0.5 rounds to nearest; less widens the bin of zero
  contexts: true  # adapt each level's table to its neighbours

compare:
  by_ratio: true
