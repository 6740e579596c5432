"""Lazy recordings: readers, conditioning, splits and the synthetic source."""
