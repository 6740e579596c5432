# @package _global_
# Even-Chen et al., Nature Biomedical Engineering 2020. Its front end is in `mixed`. It sets no
# heat limit.
defaults:
  - mixed
  - _self_

preset_name: even_chen

radio: {pj_per_bit: 8.5, source: "Even-Chen et al., section 4.3"}
link:
  mbps: 46.08
  source: our assumption; what 96 raw channels need, as section 4.3 of Even-Chen et al. keeps the rate

crossings:
  processing: {uw: 0.0, source: "Even-Chen et al., section 4.4 (negligible)"}
