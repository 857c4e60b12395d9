"""Bounds that hold although a stated number of readings are wrong by any amount."""
