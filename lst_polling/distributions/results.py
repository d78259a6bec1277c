"""Moved to model/distribution.py."""

from inversion import AccuracyWarning, Estimate
from lst_polling.model.distribution import plain, warn

__all__ = ["AccuracyWarning", "Estimate", "plain", "warn"]
