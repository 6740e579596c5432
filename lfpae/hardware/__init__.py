"""Models of the hardware that runs an encoder."""
