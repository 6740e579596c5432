defaults:
  - data: default
  - trainer: default
  - optimizer: null
  - scheduler: null
  - logger: null
  - callbacks: null
  - _self_

out: null
overwrite: false
seed: 0
# Go on from the checkpoints of an interrupted run; false starts afresh.
resume: true

data:
  fraction: 0.1  # of the recording, from its start; 1 for all but the test part
  min_seconds: 20.0  # the share is at least this long, where the recording allows

trainer:
  steps: 300
  learning_rate: null  # null for the model's own calibration.learning_rate
  loss: null  # null for the one that the model was trained with
  checkpoint_steps: 50
  patience: 4
