# For the dense models: weights and biases in Q1.k, and then the decoder is trained again.
method: fixed_point
weight_fraction_bits: 4
steps: 400
epochs: null  # if given, replaces steps
learning_rate: 0.001
