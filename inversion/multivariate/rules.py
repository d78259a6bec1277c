"""Euler's rule along one axis of a table: its nodes, and their weights for given points."""

from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Array, Floats, magnitude
from inversion.attempts import Attempt
from inversion.methods.interpolation import interpolation
from inversion.methods.lattice import Remainders
from inversion.problem import Lattice


class Weights(NamedTuple):
    """Matrices by point, and by remainder and node of the upper half of the line."""

    fine: Array
    band: Array
    """The difference from a shorter sum."""
    probe: Array
    """Gives the function near the end of the period, damped as it is folded back. It is one row for all points."""


class Rule:
    def __init__(self, attempt: Attempt, axis: int, lattice: Lattice | None, folds: int) -> None:
        """With `folds`, the transform is interpolated to a relative error of exp(-folds)."""
        line, self.rate, self.points = attempt.lines[axis], attempt.plan.rate(axis), attempt.points[axis]
        self.remainders = Remainders.choose(lattice, self.rate, self.points, line.arithmetic) if lattice else None
        self.line = line.in_steps() if lattice else line
        self.interpolation = interpolation(line.count, folds) if folds and not lattice and not line.centre else None
        self.nodes = line.nodes(self.interpolation.positions if self.interpolation else None)
        """Without the tilt."""
        self._waves: tuple[bytes, Array, Array] = b"", None, None

    @property
    def width(self) -> int:
        """The number of remainders."""
        return len(self.remainders.chosen) if self.remainders else 1

    def sizes(self) -> Floats:
        """The moduli of the nodes in the line's own unit, as powers of 2, so that scaling by them is exact."""
        unit = self.remainders.lattice.step if self.remainders else 1.0
        return np.tile(np.exp2(np.round(np.log2(magnitude(self.nodes) * unit))), self.width)

    def waves(self, t: Array) -> tuple[Array, Array]:
        """The untapered weights by point and node, and how each point mixes the remainders. The last is before 0."""
        key = t.astype(float).tobytes()
        if self._waves[0] != key:
            t, first = (
                self.line.arithmetic.reals(t),
                self.line.arithmetic.reals(self.points[[self.points.astype(float).argmin()]]),
            )
            if self.remainders:  # whole steps back, so that it has the remainder of the first point
                step = self.remainders.lattice.step
                t, mixing = self.remainders.locate(
                    np.concatenate([t, first - (np.ceil(2 * float(first[0]) / step) + 1) * step])
                )
            else:
                t, mixing = np.concatenate([t, -first]), np.ones((len(t) + 1, 1))
            self._waves = key, self.line.weights(t), mixing
        return self._waves[1:]

    def weights(self, t: Array) -> Weights:
        (fine, band), (waves, mixing) = self.line.tapers(), self.waves(t)
        waves = waves[:, None] * mixing[..., None] if self.remainders else waves
        fine, band = (waves * fine).reshape(len(waves), -1), (waves[:-1] * band).reshape(len(t), -1)
        if self.interpolation:
            fine, band = fine @ self.interpolation.matrix, band @ self.interpolation.matrix
        return Weights(fine[:-1], band, fine[-1:])

    def largest_weights(self) -> Floats:
        """About the largest modulus that each node's weight has at any point."""
        last = self.points[[self.points.astype(float).argmax()]]
        fine, band, _ = self.weights(last)
        moduli = magnitude(band if self.line.centre else fine).reshape(self.width, -1)
        return np.tile(moduli.sum(axis=0), self.width)  # each remainder matters to some point
