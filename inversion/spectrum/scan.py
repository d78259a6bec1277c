"""The envelope of a transform of which nothing is known: its own modulus, at equal steps along the line.

A peak is about as wide as the main lobe, which the nodes have just resolved. So steps of that width find it with a
small share of the nodes that would reach it.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from inversion.arithmetic import DOUBLES, EPSILON, TINY, Arithmetic, Array, Floats, magnitude
from inversion.methods.line import LOBES
from inversion.problem import Coverage, Envelope, Samples

_STEPS = 1 << 12
"""They reach 256 times as far as the nodes, at the cost of a few long lines."""
_SHARP = 250
"""If the last node's frequency times the first point is above this, the function has needed more than the first nodes.
It may then be a sum of very many jobs, and the scan is eight times as long."""


def _pieces(sample: Callable[[Array], Samples], rate: float, step: float, steps: int, base: Envelope) -> list[Envelope]:
    """Three views of the same nodes, in none of which a delay shows. Each sample is the highest of five steps.

    |F| shows the combs of a density, and |s F| those of a distribution function. Its fourth differences reveal a faint
    peak under a smooth spectrum, unless parts with different delays beat against each other.
    """

    @lru_cache(maxsize=1)
    def views(frequencies: bytes) -> Floats:
        s = rate + 1j * (np.frombuffer(frequencies)[:, None] + step * np.arange(-2, 3))
        values, errors = (np.nan_to_num(magnitude(part), posinf=0).reshape(s.shape) for part in sample(s.ravel()))
        radii = abs(s) / base.units
        noise = 128 * (radii * (errors + 4 * EPSILON * values)).max(axis=1)
        roughness = np.maximum(abs(np.diff(values * radii, 4)[:, 0]), noise)
        return np.log(np.array([values.max(axis=1), (values * radii).max(axis=1), roughness]) + TINY)

    # A peak whose top lies between two steps is still seen at 0.85 of its height.
    origin = views(np.array([2 * step]).tobytes())[0, 0] + np.log(0.85)
    base = base._replace(reach=np.array([step * steps]), spacing=3 * step, least_size=base.least_size * np.exp(origin))

    def levels(view: int, points: Floats) -> Floats:
        return views(points.tobytes())[view] - origin

    return [base._replace(levels=partial(levels, view), integrations=min(view, 1)) for view in range(3)]


def scanned(
    sample: Callable[[Array], Samples], arithmetic: Arithmetic, coverage: Coverage, axis: int
) -> list[Envelope]:
    """Of a transform along one axis: a fine scan just beyond the nodes, and a coarse one further out.

    After a long delay the nodes reach far past the main lobe, and the coarse steps would jump the first gaps.
    """
    frequency, rate = coverage.frequencies[axis], coverage.damping_rates[axis]
    sparser = 1 if arithmetic is DOUBLES else 4  # a node in mpmath is costly
    step, steps = frequency / LOBES, _STEPS // sparser**2
    # A peak that is as wide as all the nodes adds at most this much to the function, for each unit of its modulus.
    size = frequency * np.exp(rate * coverage.last[axis])
    base = Envelope.along(
        np.eye(len(coverage.first))[axis], lambda points: points, frequency, frequency, least_size=size
    )

    def in_arithmetic(s: Array) -> Samples:
        return sample(arithmetic.numbers(s))

    longer = 8 if frequency * coverage.first[axis] > _SHARP else 1
    fine = _pieces(in_arithmetic, rate, step * sparser / 8, steps // 4, base)
    return fine + _pieces(in_arithmetic, rate, step, steps * longer, base)
