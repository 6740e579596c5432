# @package _global_
# He et al., IEEE TBioCAS 2024: a wire in place of a radio. It has no amplifier and sets no size.
defaults:
  - mixed
  - _self_

preset_name: he

radio:
  pj_per_bit: 22.9
  source: He et al., section IV.B and table 1 (the line driver's 114.6 µW over 128 × 39.1 kbit/s)
link:
  mbps: 84.0
  source: our assumption; a bit a cycle at the slowest serial clock of He et al., section III
flux:
  mw_per_cm2: 20.0
  faces: 1
  source: He et al., section I (a power density, so one face)
