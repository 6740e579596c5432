# @package _global_
# DS-CAE2 of Krishna et al.: DS-CAE1 with one block fewer.
defaults:
  - ds_cae1
  - _self_

model:
  name: ds_cae2
  blocks: [[16, 2], [64, 2], [64, 1]]
