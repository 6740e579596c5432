# @package _global_
# Lossless: each sample less the mean of all channels, then Huffman coding.
# After Khazaei et al. (2020), as Valencia et al. (2024) describe it.
defaults:
  - huffman

model:
  name: common_average
  form: first_order
  group: all

compare:
  variants: [[], [model.per_channel=true]]
