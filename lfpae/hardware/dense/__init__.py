"""The dense encoder's own chip."""
