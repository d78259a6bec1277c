"""Guaranteed bounds on probabilities and quantiles, from the two sums of `methods/enclosure.py`."""

from inversion.enclosures.results import Enclosure, Goal

__all__ = ["Enclosure", "Goal"]
