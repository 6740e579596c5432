defaults:
  - _self_
  - data: default

# Replace the report of another study in out=. Its models stay, and are used where they fit.
overwrite: false
# How long networks train: quick, default (as lfpae train does), plateau (until validation stops improving) or paper.
schedule: default
# The length of the main stage, in place of the schedule's. Any trainer.KEY=VALUE is passed on too.
steps: null
# Each network is trained with this many seeds, and spike errors are drawn this many times.
seeds: 1
# For architecture and pruning.
pruned_percents: [0, 25, 50, 75]
# For spike_errors on broadband: a .npz with velocity and bin_s, or with reach_direction.
behaviour: null
