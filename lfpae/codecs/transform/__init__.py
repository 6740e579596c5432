"""The learned transform without torch: from the graph's outputs to packets, and back to counts."""
