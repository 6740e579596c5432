defaults:
  - _self_
  - data: default

# Against 16-bit samples: turns on rate control. A model whose rate is fixed refuses it.
ratio: null
# No window's payload will be longer. Framing comes on top.
max_packet_bytes: null
# Whether the file whose size is reported holds the decoder.
embed: true
# Also score each interval of this many seconds by itself.
interval_s: null
