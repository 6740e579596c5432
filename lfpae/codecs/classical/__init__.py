"""Codecs that need no gradient descent: the papers' rivals, and what labs use today."""
