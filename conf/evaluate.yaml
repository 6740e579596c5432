defaults:
  - _self_
  - data: default

# Against 16-bit samples. A model whose rate is fixed by its design refuses it.
ratio: null
# Whether the file whose size is reported holds the decoder.
embed: true
