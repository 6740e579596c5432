defaults:
  - _self_
  - data: default

out: null
overwrite: false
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
# Store the decoder in the file, so that it opens without the model folder.
embed: true
