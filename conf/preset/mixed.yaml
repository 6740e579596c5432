# @package _global_
# Each constant from the paper that says most about it. The other presets start from this one, and
# whatever they change carries its own source. A `uw` is microwatts a channel, except the static
# power; where it is null, a formula gives it. A `bps` is bits a second for each channel.
preset_name: mixed

# The heat limit is `heat.mw`, or else the flux through an implant of the given area.
heat:
  mw: 7.7
  source: Valencia et al., section V
implant:
  area_mm2: null
  source: our assumption; no size is needed where the limit is in milliwatts
flux:
  mw_per_cm2: 10.0
  faces: 2
  source: Savolainen, section 2.3.1
link:
  mbps: 2.0
  source: Valencia et al., section V (Bluetooth)
radio:
  pj_per_bit: 158.0
  source: Valencia et al., section V
static:
  uw: 0.0
  source: our assumption; an ASIC's leakage is left out, as Valencia et al. leave it out

circuit:
  kelvin: 300.0
  source: our assumption; it gives the 177 nW of Even-Chen et al., equation 4
amplifier:
  pef_v: 1.12
  source: Even-Chen et al., section 4.1
transistor:
  gamma: 0.8
  gm_over_id: 30.0
  supply_v: 1.0
  source: Even-Chen et al., section 7.8
sar:
  supply:
    v: 1.0
    source: our assumption; the supply, reference and input range are the 1 V of section 7.8 of Even-Chen et al.
  least:
    unit_ff: 0.5
    latch_ff: 5.0
    source: our assumption; the middle of each range in Even-Chen et al., section 7.9
  logic:
    fj_per_bit: 150.0
    source: our assumption; it gives the amplifier its 92% in Even-Chen et al., section 4.4
  snr:
    lost_bits: 1.0
    most_bits: 11.0
    source: our assumption; 8 bits give 7 in Even-Chen et al., table 1, and electrode noise hides any beyond 11

raw_broadband:
  sampling: {fs_hz: 30000.0, bits: 16, source: "Even-Chen et al., table 1 (Blackrock)"}
  amplifier: {noise_v2_per_hz: 0.8e-15, uw: null, source: "Even-Chen et al., table 1 (Blackrock)"}
  adc: &by_formula {uw: null, source: "Even-Chen et al., equations 8 to 13"}
  processing: &nothing {uw: 0.0, source: "our assumption; samples are sent as they are"}

raw_lfp:
  sampling: &lfp_sampling {fs_hz: 2000.0, bits: 16, source: "Valencia et al., section II"}
  amplifier: &borrowed_noise
    noise_v2_per_hz: 3.3e-15
    uw: null
    source: our assumption; the noise that Even-Chen et al. allow for threshold crossings
  adc: *by_formula
  processing: *nothing

# A paper's own LFP encoder.
published:
  title: Dense AE (Valencia)
  sampling: *lfp_sampling
  amplifier: *borrowed_noise
  adc: *by_formula
  encoder:
    channels: 96
    window_samples: 1
    latents: 8
    latent_bits: 10
    array_uw: 7.35
    source: Valencia et al., sections IV and V, and table I (MUF 4, 180 nm)

# The user's model shares the front end of the raw signal that it compresses.
model:
  processing: {uw: null, source: "simulated where the model has an integer encoder"}
  cortex_m4:
    pj_per_cycle: 156.0
    source: the nRF52840's data sheet, 52 µA/MHz from flash at 3 V, as quoted by Nordic
  rtl:
    pj_per_cycle: 800.0
    source: our estimate for the Verilog's logic at 180 nm, over its busy cycles; no memories
  unsimulated:
    pj_per_sample: 1785.0
    source: our assumption; the 3.57 µW at 2 kS/s of the Huffman chip in Valencia et al., table II

crossings:
  sampling: &spike_sampling {fs_hz: 9000.0, bits: 8, source: "Even-Chen et al., table 1"}
  amplifier: &spike_noise {noise_v2_per_hz: 3.3e-15, uw: null, source: "Even-Chen et al., section 3.2"}
  adc: *by_formula
  processing: &binner {uw: 0.96, source: "Savolainen, section B.5.2 (FPGA)"}
  rate: {bps: 1000.0, source: "Even-Chen et al., section 4.3 (a bit a millisecond)"}

# A variable rate is a mean and a standard deviation between channels, or a list of channels' rates.
spike_counts:
  sampling: *spike_sampling
  amplifier: *spike_noise
  adc: *by_formula
  processing: *binner
  rate: {bps: 27.0, channel_bps: [], source: "Savolainen, section 4.4.1 (Huffman, 50 ms bins)"}
  spread:
    bps: 7.4
    source: our assumption; it gives the probability of 0.003 at 24 channels in Savolainen, section 4.4.1

spike_events:
  sampling: *spike_sampling
  amplifier: *spike_noise
  adc: *by_formula
  processing: {uw: 1.11, source: "Savolainen, table C.2 (FPGA, 1,000 channels)"}
  rate:
    bps: 151.0
    channel_bps: []
    source: Savolainen, table 5.1 (delta event-driven, 1 ms bins, 1,000 channels)
  spread: &unknown {bps: null, source: "the paper gives none"}

esa:
  sampling: {fs_hz: 5000.0, bits: 12, source: "Savolainen, table D.3"}
  amplifier: *borrowed_noise
  adc: *by_formula
  processing: {uw: 0.96, source: "our assumption; as Savolainen's binner, since ESA has no figure"}
  rate: {bps: 29.01, channel_bps: [], source: "Savolainen, table D.3 (51.2 ms bins)"}
  spread: *unknown

events:
  sampling: {fs_hz: 20000.0, bits: 7, source: "He et al., section III"}
  amplifier: *borrowed_noise
  adc: {uw: 0.02, source: "He et al., table 1 (65 nm)"}
  processing: {uw: 0.08, source: "He et al., table 1 (compression and serialiser, 65 nm)"}
  rate: {bps: 39100.0, channel_bps: [], source: "He et al., table 1 (Neuropixels data)"}
  spread: *unknown
