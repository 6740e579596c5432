defaults:
  - _self_
  - data: default

# Describe what is left of a damaged or cut-off .lfpz, and list its gaps.
recover: false
