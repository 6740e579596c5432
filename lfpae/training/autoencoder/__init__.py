"""The autoencoders' networks, and how each is trained, quantised and calibrated."""
