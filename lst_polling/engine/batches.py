"""Batches as functions that the engine can evaluate.

With K the generating function of the number of jobs in a batch, and c = 1 - the transform of one job, a batch has
1 - transform = 1 - K(1 - c). The "moments" of that function of c are the factorial moments of the number of jobs.
"""

import math

import numpy as np

from inversion.arithmetic import Scalar
from lst_polling.model.batches import Batch, Geometric
from lst_polling.model.bernstein import Bernstein
from lst_polling.numerics.elementary import Numbers
from lst_polling.numerics.formulas import Number


class GeometricBatch(Bernstein):
    """1 - K(1 - c) = mean c / (1 + (mean - 1) c)."""

    mean: float

    @staticmethod
    def formula(c: Numbers, p: Numbers) -> tuple[Numbers, Numbers]:
        inverse = 1 / (1 + c * p[1])
        return c * inverse * p[0], inverse * inverse * p[0]

    def parameters(self, number: Number = float) -> list[Scalar]:
        return [number(self.mean), number(self.mean) - 1]

    def _moment(self, order: int, number: Number) -> Scalar:
        return math.factorial(order) * number(self.mean) * (number(self.mean) - 1) ** (order - 1)

    def decay_rate(self) -> float:
        return 1 / (self.mean - 1)


class FiniteBatch(Bernstein):
    """1 - K(1 - c) = c times the sum over j of P(more than j jobs) (1 - c)^j, which has no cancellation."""

    sizes: tuple[int, ...]
    weights: tuple[float, ...]

    @staticmethod
    def formula(c: Numbers, p: Numbers) -> tuple[Numbers, Numbers]:
        z = 1 - c
        total, derivative = 0 * c, 0 * c
        for j in range(len(p) - 1, -1, -1):
            derivative = derivative * z + total
            total = total * z + p[j]
        return c * total, total - c * derivative

    def _chances(self, number: Number) -> list[Scalar]:
        total = sum(map(number, self.weights))
        return [number(weight) / total for weight in self.weights]

    def parameters(self, number: Number = float) -> list[Scalar]:
        at_size = [number(0)] * max(self.sizes)
        for size, chance in zip(self.sizes, self._chances(number), strict=True):
            at_size[size - 1] += chance
        return np.cumsum(at_size[::-1])[::-1].tolist()

    def _moment(self, order: int, number: Number) -> Scalar:
        return sum(math.perm(size, order) * p for size, p in zip(self.sizes, self._chances(number), strict=True))

    def decay_rate(self) -> float:
        return math.inf

    def may_oscillate(self) -> bool:
        return True


def batch_function(batch: Batch) -> Bernstein | None:
    """None if every arrival brings one job."""
    if isinstance(batch, Geometric):
        return GeometricBatch(batch.mean) if batch.mean > 1 else None
    if batch.support()[1] == 1:
        return None
    sizes, weights = batch.atoms()
    return FiniteBatch(tuple(map(int, sizes)), tuple(weights.tolist()))
