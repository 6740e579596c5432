# Int8 weights. A convolutional model is then trained again through its quantisers; a dense model,
# only its decoder.
method: int8
steps: 600
epochs: null  # if given, replaces steps
learning_rate: 0.0001
