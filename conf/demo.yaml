defaults:
  - train
  - _self_

out: lfpae-demo

synthetic:
  seconds: 60.0
  channels: 96
  fs_hz: 2000.0

# Add four local events and a failing electrode to the test part.
trouble: true

# Kept short. `lfpae train` trains for longer, and scores higher.
trainer:
  steps: 100

# Few, for speed, and none that needs an extra library. `lfpae compare` tries them all.
comparison:
  codecs: [klt_dct, pca, group_mean]
  ratios: [200]
