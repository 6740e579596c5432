"""The learned transform in torch: plan its bands, train it, lower it, and fit its decoder."""
