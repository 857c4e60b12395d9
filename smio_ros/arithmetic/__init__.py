"""Outward-rounded intervals, affine forms and expressions."""
