# Train whole, then keep each tile's largest weights, a quarter fewer at a time. The chip stores a
# 4-bit index with each weight.
method: magnitude
percent: 75  # 0, 25, 50 or 75
steps: 1500  # after each quarter
epochs: null  # if given, replaces steps
learning_rate: 0.002
