# RAMAN with extensions, which no paper describes. The default model needs the first two.
defaults:
  - raman
  - _self_

name: raman_extended
wide_activations: true
transposed_addressing: true
delay_line: true
