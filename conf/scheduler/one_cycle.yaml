# The default: up to the stage's learning_rate over 15% of its steps, then down to 0.
_target_: null
