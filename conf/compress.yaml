defaults:
  - _self_
  - data: default

out: null
overwrite: false
# Against 16-bit samples. A model whose rate is fixed by its design refuses it.
ratio: null
# Store the decoder in the file, so that it opens without the model folder.
embed: true
