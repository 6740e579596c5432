# Writes logs/STAGE/metrics.csv in the model folder.
_target_: pytorch_lightning.loggers.CSVLogger
