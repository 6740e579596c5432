# Halves the rate after three validations in a row that gain under 0.05 dB. Use with trainer.patience.
_target_: torch.optim.lr_scheduler.ReduceLROnPlateau
factor: 0.5
patience: 2
threshold: 0.05
threshold_mode: abs
