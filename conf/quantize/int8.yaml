# Quantisation-aware training, after batch-norm folding.
steps: 600
epochs: null  # if given, replaces steps
learning_rate: 0.0001
