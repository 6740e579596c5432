"""Spike-band telemetry: features from broadband, their codecs, and behavioural decoders."""
