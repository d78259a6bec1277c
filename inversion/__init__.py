"""Numerical inversion of Laplace transforms and generating functions."""
