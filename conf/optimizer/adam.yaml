# The default. Each stage gives it that stage's learning_rate.
_target_: torch.optim.Adam
