# From the stage's learning_rate down to 0.
_target_: torch.optim.lr_scheduler.CosineAnnealingLR
