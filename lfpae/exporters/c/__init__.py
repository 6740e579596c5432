"""The C encoder: its tables, its memory and its check."""
