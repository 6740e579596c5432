# A null leaves the choice to the file or its JSON sidecar.
fs: null # samples a second
gain_uv: null # microvolts for one of the file's units: a number, or a list by channel
offset_uv: null # microvolts where the file holds 0: a number, or a list by channel
adc_bits: null # the ADC's true width, for the ratio against it; 16 if unknown
stream: null # which stream of a vendor's file, where it has several
layout: null # samples_first or channels_first, where an array's shape leaves doubt
segment_axis: null # first or last: the axis of a 3-D array that counts its trials
gap_tolerance_ms: null # a longer gap in a file's timestamps starts a new segment
dtype: null # raw binary: the samples' type, such as int16, float32 or big-endian int16be
channel_count: null # raw binary: how many channels the file holds
header_bytes: null # raw binary: how many bytes come before the samples; 0 if not given
variable: null # MATLAB and HDF5: the array to read, such as lfp or session.lfp
decimal: null # CSV: point or comma, where 1,234 could be read either way
channels: null # those to keep: indices from 0, ranges or names, as in [0,4-7,Cz]; else the electrodes
start_s: null # where to start, in seconds from the first sample
stop_s: null # where to stop
non_finite: null # split: leave out samples with NaN or infinity, and split there; else refuse
split: [0.8, 0.1, 0.1] # shares for training, validation and test, in order of time
max_train_mb: 512 # the most training data to hold in memory
