"""The paper's observer, and its stability analysis."""
