"""The studies of the two autoencoder papers, on any recording."""
