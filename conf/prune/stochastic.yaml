# Masks come from LFSRs and are fixed before training, so the chip stores no indices.
method: stochastic
percent: 75  # 0, 25, 50 or 75
