"""Fitting the learned transform: plan its bands, train it, lower it, and fit its decoder."""
