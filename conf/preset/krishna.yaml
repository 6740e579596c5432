# @package _global_
# Krishna et al., "Neural Signal Compression using RAMAN tinyML Accelerator for BCI Applications".
# It gives the encoder's power, and no front end, radio or limits.
defaults:
  - mixed
  - _self_

preset_name: krishna

static:
  uw: 0.0
  source: Krishna et al., section IV-D (their figure a channel leaves out the FPGA's 44.79 mW)

published:
  title: DS-CAE1 (Krishna)
  sampling: {fs_hz: 2000.0, bits: 16, source: "Krishna et al., section IV-B"}
  encoder:
    channels: 96
    window_samples: 100
    latents: 64
    latent_bits: 8
    array_uw: 3110.0
    source: Krishna et al., tables I and II (FPGA, dynamic power)
