# The main training stage. Each model sets its own length and rate.
steps: 1000
epochs: null  # if given, replaces steps; an epoch is the training part's length in windows
learning_rate: 0.001  # the peak of the schedule
batch_size: 16
loss: mae  # mae or mse
gradient_clip: 1.0  # the largest gradient norm; 0 for no limit
freeze_norms_at: null  # the step from which batch norms use running statistics
max_steps: null  # caps every stage, for a quick run
checkpoint_steps: 500  # steps between validations, log rows and checkpoints
patience: null  # stop after this many validations with no gain, and keep the best weights
accelerator: auto  # a CUDA GPU if there is one; or cpu, gpu
devices: 1  # GPUs, or CPU processes; they split each batch of batch_size among them
precision: auto  # bfloat16 for float stages where the processor has it; or 32, bf16
