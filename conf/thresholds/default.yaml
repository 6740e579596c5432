# An analysis is safe within these. The first four bound a mean over channels or pairs.
power_db: 1.0 # the error in a channel's local power, in a band
coherence: 0.05 # the error in a pair's magnitude-squared coherence, in a band
phase_deg: 30.0 # the error in local phase, in a band; 90 is chance
coupling: 0.3 # the error in theta-gamma coupling, as a share of its strength
event_uv: null # a local burst of this peak must survive; null for 3 times the local rms
event_error: 0.3 # a burst survives if it comes back within this share of its size
detector_sd: 5.0 # the detectors' threshold, in standard deviations over the mean
agreement: 0.8 # the least share of detected events that both signals must have
fault_db: 3.0 # the SNDR that a failed electrode costs the others
fault_bytes: 0.1 # the share by which it raises the bytes
