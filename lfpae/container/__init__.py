"""What is stored or sent: the model folder, the .lfpz file and the link packet."""
