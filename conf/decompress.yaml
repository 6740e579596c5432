out: null
overwrite: false
# Read what is intact of a damaged or cut-off file, and fill the rest with zeros.
recover: false
