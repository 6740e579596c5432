"""The default codec: the transform's components, and layers that send all that they miss."""
