# @package _global_
# Valencia, Mercier and Alimohammad, IEEE TBioCAS 2024. Its limits and radio are in `mixed`.
defaults:
  - mixed
  - _self_

preset_name: valencia

raw_lfp: &lfp
  amplifier: {uw: 1.4, source: "Valencia et al., table III (with the ADC)"}
  adc: &included {uw: 0.0, source: "Valencia et al., table III (counted with the amplifier)"}
published: *lfp

raw_broadband: &spike_band
  amplifier: &spike_amplifier {uw: 7.4, source: "Valencia et al., table III (with the ADC)"}
  adc: *included
crossings:
  amplifier: *spike_amplifier
  adc: *included
  processing: {uw: 0.64, source: "Valencia et al., table III (spike detection, 180 nm)"}
spike_counts: *spike_band
spike_events: *spike_band
esa: *spike_band
events: *spike_band
