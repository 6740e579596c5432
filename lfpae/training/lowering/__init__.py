"""From torch layers to an integer graph: fold, prune, quantise, trace and lower."""
