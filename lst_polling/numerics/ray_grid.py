"""The path and the nodes of the quadrature of `ray.py`."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from inversion.arithmetic import DOUBLES, EXTENDED, Arithmetic, Numbers, Scalar

MARGIN = 5.5
"""The rule's error is exp(-2 pi angle / step) times a power of 1 / step. This many nats are chosen for that power."""
NATS: dict[Arithmetic, float] = {DOUBLES: 53 * math.log(2) + MARGIN, EXTENDED: 103 * math.log(2) + MARGIN}
"""Minus the logarithm of the error at which the rule aims, in each precision."""
_LARGEST_ARGUMENT = 1e60
"""Of |s| times the mean. Nodes that are too small to count for any such s are left out. Chosen."""


@dataclass(frozen=True)
class Ray:
    """The path log x = y - i angle, for y from `low` to `high`. It serves arguments with Re s >= -reach / mean."""

    angle: float
    low: float
    high: float
    reach: float = 0.0


class LogDensity(Hashable, Protocol):
    """The law of log X. Its density must be analytic up to twice the angle of its rays."""

    def __call__(self, y: Numbers, pi: Scalar) -> Numbers:
        """The density, in the arithmetic of `y` and `pi`."""

    def log_mean(self) -> float:
        """log E X."""

    def ray(self, nats: float) -> Ray:
        """The ray for Re s >= 0, outside which the mass and the mean are below exp(-nats)."""

    def left_ray(self, nats: float) -> Ray | None:
        """The ray for Re s < 0; None if the tail is heavy."""


class Grid(NamedTuple):
    """Nodes that are equally spaced in log x. A chain has one node in each octave, each twice the one before."""

    per_octave: int
    chains: int
    """Equal to `per_octave`, unless the whole ray is shorter than an octave."""
    octaves: int
    largest_argument: float
    """Of |s| times the mean."""


def grid(density: LogDensity, ray: Ray, nats: float) -> Grid:
    """The nodes at which the trapezoid rule has an error of exp(-nats)."""
    floor = density.log_mean() - math.log(_LARGEST_ARGUMENT) - nats
    per_octave = math.ceil(math.log(2) * nats / (2 * math.pi * ray.angle))
    nodes = math.ceil((ray.high - max(ray.low, floor)) / math.log(2) * per_octave) + 1
    largest_argument = _LARGEST_ARGUMENT if ray.low < floor else math.inf
    return Grid(per_octave, min(per_octave, nodes), math.ceil(nodes / per_octave), largest_argument)
