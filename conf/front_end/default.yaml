# From broadband to threshold crossings: Even-Chen et al.'s minimalistic design (their table 1),
# with no noise added, so that it also takes recordings that give no gain.
noise_uv: 0.0 # white noise added at the input, as its RMS between low_hz and high_hz
low_hz: 250.0 # the band-pass filter's lower edge
high_hz: 3000.0 # its upper edge, below half the recording's rate
fs_hz: null # the ADC's rate; null: three times high_hz
bits: 8 # the ADC's width
range_uv: null # the ADC's reach either side of zero; null: 32 times the median channel's RMS
threshold_rms: -4.5 # each channel's threshold, as a multiple of its robust RMS
