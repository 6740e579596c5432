# The Blackrock system that Even-Chen et al. recorded with (their table 1 and section 7.5). It
# passes 0.3 Hz and up, but detects spikes after a 250 Hz high-pass, which is the default's low_hz.
defaults:
  - default
  - _self_

high_hz: 7500.0
fs_hz: 30000.0
bits: 16
