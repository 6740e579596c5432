# A float model, for study: it can be scored, but not compressed with or exported.
method: none
steps: 0
epochs: null
learning_rate: 0.0001
