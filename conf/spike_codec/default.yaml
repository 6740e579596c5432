# fitted: each Huffman code comes from the training data's histogram.
# exponential: from a decaying exponential, as in chapters 5 and 6 of Savolainen's thesis.
code_shape: fitted
# d: a channel's sample histogram holds its first 2^d training bins. 0 turns mapping off.
histogram_bits: 6
# u: how many encoders the channels of huffman_chosen choose among.
encoders: 3
# The longest step between channels that has a codeword of its own in ded.
delta_max: 64
# How eed and ded send an active channel's count: huffman or binary.
event_counts: huffman
# Map for the event-driven codecs too: a channel is then silent at its commonest count, not at 0.
map_events: false
