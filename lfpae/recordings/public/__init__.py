"""The papers' public data sets, and downloading them."""
