# @package _global_
# Lossless static Huffman coding, after chapter 3 of Savolainen's thesis (2022).
model:
  name: huffman
  family: huffman
  broadband: true  # take a recording at its own rate: resampling would lose data
  form: delta  # first_order, delta, second_order or linear
  bits: 16  # the signed sample width, 2 to 16; wider counts are refused
  limit: true  # no value costs more than bits + 5
  taps: 10  # past samples that the linear form weighs
  group: 0  # channels whose mean is removed together: 0 for none, a number, or all
  per_channel: false  # a code for each channel, in place of one for all
  window: 100  # samples in a packet
  block_windows: 16  # windows between raw samples; 1 for a lossy link
  fit_values: 33554432  # the most training values to count

compare:
  variants:
    - [model.form=first_order]
    - [model.form=first_order, model.limit=false]
    - [model.form=delta]
    - [model.form=delta, model.limit=false]
    - [model.form=second_order]
    - [model.form=second_order, model.limit=false]
    - [model.form=linear]
    - [model.form=linear, model.limit=false]
