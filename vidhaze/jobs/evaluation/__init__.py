"""Scoring settings against ground truth, as `vidhaze eval` does."""
