# Picojoules for each operation, in 45 nm CMOS at 0.9 V. The figures marked Horowitz are from his
# "Computing's Energy Problem" (ISSCC 2014), at second hand, from:
#   https://pmc.ncbi.nlm.nih.gov/articles/PMC8934428/table/T3/
#   energy/cost_models/generic_45nm.hpp in https://github.com/stillwater-sc/universal
multiply_8:  # each MAC carried out
  pj: 0.2
  source: Horowitz, 8-bit multiply, as the Universal library quotes it
multiply_16:  # each requantisation, context MAC and binary decision
  pj: 1.0
  source: assumption; the Universal library's figure between Horowitz's 8 and 32 bits
multiply_32:  # predictor MACs and quantiser multiplies
  pj: 3.1
  source: Horowitz, 32-bit multiply, as table 3 of PMC8934428 quotes it
add:  # one a MAC, four a requantisation, two a binary decision, 14 a coefficient
  pj: 0.1
  source: Horowitz, 32-bit add, as table 3 of PMC8934428 quotes it
divide:
  pj: 15.0
  source: assumption; the Universal library's figure for 32 bits
# RAMAN's cache; nRAM, wRAM and tables; the coder's 56 bytes a coefficient, 10 a tap and 2 a decision
small_memory_byte:
  pj: 1.25
  source: Horowitz, 10 pJ for 64 bits of an 8 kB cache, as table 3 of PMC8934428 quotes it
large_memory_byte:  # RAMAN's activation and parameter memories
  pj: 2.5
  source: assumption; twice the 8 kB figure, for the square root of four times the size
register:  # each access to a partial sum; each dense input and latent
  pj: 0.1
  source: assumption; reading or writing a partial sum costs as much as an add
cycle:
  pj: 0.0
  source: assumption; the clock tree, control and leakage are left out
