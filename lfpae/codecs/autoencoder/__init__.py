"""Autoencoders without torch: an encoder's latents in packets, and an ONNX decoder."""
