# From broadband to the spiking envelope: one of the choices in table D.2 of Savolainen's thesis,
# whose letters are in brackets. The samples in a sum (w) follow from the bin width.
fs_hz: 5000.0 # the ADC's rate (f)
adc_bits: 12 # the top bits that it keeps of the recording's 16-bit counts (b)
delay: 3 # how many samples back lies the one that is subtracted (h)
rectified_bits: 6 # the absolute difference saturates at this width (l)
output_bits: 6 # the top bits of each bin's sum that are sent (m)
