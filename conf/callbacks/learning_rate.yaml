# Gives the logger the learning rate. Each key here is one callback.
learning_rate:
  _target_: pytorch_lightning.callbacks.LearningRateMonitor
