"""An implant's power for each channel, and how many channels fit its heat limit and its link."""
