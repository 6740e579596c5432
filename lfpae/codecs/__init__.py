"""The Codec interface and each codec's run-time half. Nothing here needs torch."""
