"""Moved to model/distribution.py."""

from lst_polling.model.distribution import Accuracy, checked, points

__all__ = ["Accuracy", "checked", "points"]
