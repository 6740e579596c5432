# Even-Chen et al.'s minimalistic design (their table 1), with its amplifier's noise.
defaults:
  - default
  - _self_

noise_uv: 2.97 # 3.2e-15 V²/Hz over the band: the design's 4.0e-15, less their recorder's 0.8e-15
