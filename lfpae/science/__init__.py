"""What a codec does to the analyses that neuroscientists run."""
