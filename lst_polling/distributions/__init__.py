"""Distributions that behave like those of scipy.stats: a transform, what the model reveals, and `inversion`."""
