# @package _global_
# Savolainen, PhD thesis, Imperial College London, 2022: a free-floating FPGA of 1 mm².
defaults:
  - mixed
  - _self_

preset_name: savolainen

heat: {mw: null, source: "Savolainen, section 2.3.1 (the limit follows from the area)"}
implant: {area_mm2: 1.0, source: "Savolainen, section 4.4.1"}
link: {mbps: 2.0, source: "Savolainen, table 2.1 (nRF24L01+)"}
radio: {pj_per_bit: 20000.0, source: "Savolainen, section 2.3.2"}
static: {uw: 162.0, source: "Savolainen, section 4.4.1 (FPGA)"}

raw_broadband: &no_front_end
  amplifier: &apart {uw: 0.0, source: "Savolainen, section 5.4.1 (the front end has its own budget)"}
  adc: *apart
raw_lfp: *no_front_end
published: *no_front_end
crossings: *no_front_end
spike_counts: *no_front_end
spike_events: *no_front_end
esa: *no_front_end
events: *no_front_end
