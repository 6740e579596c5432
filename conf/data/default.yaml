# A null leaves the choice to the file or its JSON sidecar.
fs: null # samples a second
gain_uv: null # microvolts for one of the file's units: a number, or a list by channel
offset_uv: null # microvolts where the file holds 0: a number, or a list by channel
adc_bits: null # the ADC's true width, for the ratio against it; 16 if unknown
stream: null # which stream of a vendor's file, where it has several
layout: null # samples_first or channels_first, where an array's shape leaves doubt
gap_tolerance_ms: null # Blackrock: a longer gap in the timestamps starts a new segment
split: [0.8, 0.1, 0.1] # shares for training, validation and test, in order of time
max_train_mb: 512 # the most training data to hold in memory
