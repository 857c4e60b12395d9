"""The model file: its types, loading and validation."""
