# One run on several GPUs, or on several CPU processes where there is no GPU.
defaults:
  - default

devices: 2
