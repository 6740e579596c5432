# @package _global_
# Lossless: a temporal difference, less the mean of each 16 channels, then Huffman coding.
# After Park et al. (2018), as Valencia et al. (2024) describe it.
defaults:
  - huffman

model:
  name: group_mean
  group: 16

compare:
  variants: [[], [model.per_channel=true]]
