"""Event-based telemetry: a delta ADC, its address events, and the line that carries them."""
