"""Messages to ordered steps, by one path for live and recorded data."""
