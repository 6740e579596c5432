defaults:
  - _self_
  - data: default

out: null
overwrite: false
# Against 16-bit samples: turns on rate control. A model whose rate is fixed refuses it.
ratio: null
# No window's payload will be longer. Framing comes on top.
max_packet_bytes: null
# Store the decoder in the file, so that it opens without the model folder.
embed: true
