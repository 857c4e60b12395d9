"""Noise bounds and Lipschitz constants from healthy logs."""
