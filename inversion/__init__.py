"""Numerical inversion of Laplace transforms and generating functions, with an error estimate for every value."""

from inversion.api import invert, invert_generating, invert_joint
from inversion.enclosures import Enclosure
from inversion.enclosures.api import enclose
from inversion.estimate import AccuracyWarning, Estimate

__all__ = ["AccuracyWarning", "Enclosure", "Estimate", "enclose", "invert", "invert_generating", "invert_joint"]
