# Writes event files in logs/STAGE of the model folder. Needs lfpae[tensorboard].
_target_: pytorch_lightning.loggers.TensorBoardLogger
default_hp_metric: false
