# The dense encoder's own chip, from Valencia et al. Its sizes follow from the model.
name: dense_datapath
muf: 4  # weighted sums in each cycle; the paper built 1, 2, 4 and 8
clock_hz: null  # null: the lowest that keeps up with the recording
