defaults:
  - _self_
  - data: default
  - thresholds: default

# Against 16-bit samples: turns on rate control. A model whose rate is fixed refuses it.
ratio: null
# All bytes on the link, in kbit/s, in place of ratio. A model trained for a link keeps to it.
link_kbps: null
# From a sample to its decoded value, over that link.
latency_ms: null
# No window's payload will be longer. Framing comes on top.
max_packet_bytes: null
# No sample will be off by more (in counts, if the gain is unknown); 0 is lossless.
max_error_uv: null
# Whether the file whose size is reported holds the decoder.
embed: true
# Also score each interval of this many seconds by itself.
interval_s: null
# Also measure what survives: rhythms, local events, detections, decoding and a failed electrode.
science: false
# A simulated link. With either kind of fault, the scores are of what its receiver decodes.
link:
  bit_error_rate: 0.0 # the probability that each bit of a packet flips, framing included
  packet_loss: 0.0 # the probability that each packet is lost
  burst_packets: 1.0 # the mean length of a run of losses; at 1 they are independent
  seed: 0
