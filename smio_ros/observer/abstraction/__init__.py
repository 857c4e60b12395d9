"""The model compiled, and certified planes."""
