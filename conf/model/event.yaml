# @package _global_
# Event-based telemetry (He et al., 2024): a delta ADC whose steps go out as address events.
model:
  name: event
  family: event
  broadband: true # take a recording at its own rate; false resamples it to LFP
  bits: 7
  full_scale_uv: 1100.0 # peak to peak
  fit_range: false # fit the full scale to the data instead, as for a recording with no gain
  max_steps: 31 # in one frame; a faster edge slews
  threshold: 0.5 # how far from its code the input must be for a step, in steps; 0.5 rounds
  grouping: true # send an ADC's id once a packet, not with every event
  clock_mhz: 84.0 # the serial clock; the chip's runs from 84 to 574
  startup_cycles: 8 # of that clock, before each packet
  window: 500 # frames in each payload of a file or a stream; the line has no windows

compare:
  variants:
    - [model.fit_range=true, model.bits=4]
    - [model.fit_range=true, model.bits=5]
    - [model.fit_range=true, model.bits=6]
    - [model.fit_range=true, model.bits=7]
