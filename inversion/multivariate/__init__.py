"""Inversion in several dimensions: one rule for each axis, applied to a table of the transform's values."""
