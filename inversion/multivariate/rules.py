"""Euler's rule along one axis of a table: its nodes, and their weights for given points."""

from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Floats, Numbers, magnitude
from inversion.attempts import Attempt
from inversion.methods.interpolation import interpolation
from inversion.methods.lattice import Offsets
from inversion.problem import Lattice


class Weights(NamedTuple):
    """Matrices by point, and by offset and node of the upper half of the line."""

    fine: Numbers
    band: Numbers
    """The difference from a shorter sum."""
    probe: Numbers
    """Gives the function near the end of the period, damped as it is folded back. It is one row for all points."""


class Rule:
    def __init__(self, attempt: Attempt, axis: int, lattice: Lattice | None, folds: int) -> None:
        """With `folds`, the transform is interpolated to a relative error of exp(-folds)."""
        line, self.rate, self.points = attempt.lines[axis], attempt.plan.rate(axis), attempt.points[axis]
        self.offsets = Offsets.choose(lattice, self.rate, self.points, line.arithmetic) if lattice else None
        self.line = line.in_steps() if lattice else line
        self.interpolation = interpolation(line.count, folds) if folds and not lattice and not line.centre else None
        self.nodes = line.nodes(self.interpolation.positions if self.interpolation else None)
        """Without the tilt."""

    @property
    def width(self) -> int:
        """The number of offsets."""
        return len(self.offsets.chosen) if self.offsets else 1

    def sizes(self) -> Floats:
        """The moduli of the nodes in the line's own unit, as powers of 2, so that scaling by them is exact."""
        unit = self.offsets.lattice.step if self.offsets else 1.0
        return np.tile(np.exp2(np.round(np.log2(magnitude(self.nodes) * unit))), self.width)

    def weights(self, t: Numbers) -> Weights:
        arithmetic, (fine, band) = self.line.arithmetic, self.line.tapers()
        first = arithmetic.reals(self.points[[self.points.astype(float).argmin()]])
        if self.offsets:
            step = self.offsets.lattice.step
            before = first - (np.ceil(2 * float(first[0]) / step) + 1) * step
            k, mixing = self.offsets.locate(np.concatenate([arithmetic.reals(t), before]))
            waves = self.line.weights(k)[:, None] * mixing[..., None]
        else:
            waves = self.line.weights(np.concatenate([arithmetic.reals(t), -first]))
        fine, band = (waves * fine).reshape(len(waves), -1), (waves[:-1] * band).reshape(len(t), -1)
        if self.interpolation:
            fine, band = fine @ self.interpolation.matrix, band @ self.interpolation.matrix
        return Weights(fine[:-1], band, fine[-1:])

    def largest_weights(self) -> Floats:
        """About the largest modulus that each node's weight has at any point."""
        last = self.points[[self.points.astype(float).argmax()]]
        fine, band, _ = self.weights(last)
        moduli = magnitude(band if self.line.centre else fine).reshape(self.width, -1)
        return np.tile(moduli.sum(axis=0), self.width)  # each offset matters to some point
