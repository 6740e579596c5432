"""How close a reconstruction is, and what it cost."""
