"""From a recording to a codec: Lightning modules, pruning, quantisation and lowering."""
