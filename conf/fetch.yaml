out: lfpae-data
# Replace a file of the same name whose content is not the published one.
overwrite: false
# A mirror that keeps the publisher's paths, in place of the publisher's host.
base_url: null
# For indy: the Zenodo record of another session's broadband, which is the number that ends its DOI.
record: null
# How many times in a row to try again when a connection brings nothing new.
retries: 5
timeout_s: 60.0
