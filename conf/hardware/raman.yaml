# RAMAN as Krishna et al. publish it. docs/reference/simulate.md says which values are assumed.
name: raman
clock_hz: 2000000
rows: 3  # of PEs; a row works on one position
columns: 4  # a column works on 16 outputs
partial_sum_bits: 24
post_lanes: 4  # values that the post-processing module takes in a cycle
port_bytes: 4  # of the activation memory's read port, and of its write port
activation_bytes: 61440  # 48 blocks of 10 kbit
cache_bytes: 34560  # 27 blocks
parameter_bytes: 88320  # 69 blocks
instruction_bytes: 8960  # 7 blocks
pass_overhead_cycles: 3  # fitted on DS-CAE1's published latency
wide_activations: false  # extension: more than 8 bits, and MACs on up to 24
transposed_addressing: false  # extension: strided, reversed and tabulated addresses
delay_line: false  # extension: a tensor kept for the next window
