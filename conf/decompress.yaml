out: null
overwrite: false
# Read what is intact of a damaged or cut-off file, and fill the rest with zeros.
recover: false
# Where to start, in seconds counted through all segments.
start_s: null
# Where to stop; null is the file's end.
stop_s: null
nwb:
  # With its zone, such as 2024-05-01T09:30:00+02:00. Null writes 1970-01-01, marked as a stand-in.
  session_start_time: null
