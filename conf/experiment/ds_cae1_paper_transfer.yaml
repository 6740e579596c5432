# @package _global_
# Krishna et al.'s study across subjects. Give two recordings: the known subject, then the new one.
defaults:
  - ds_cae1_paper
  - _self_

data:
  fraction: [1, 0.0625]  # of each training part: 80% of the first recording, 5% of the second
