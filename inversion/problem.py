"""All that a caller declares about a function: its transform, its lattices, the accuracy wanted and the budget."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, Arithmetic, Array, Floats, Indices
from inversion.estimate import Tolerance

Samples = tuple[Array, Floats]
"""Values of a transform, and their absolute errors."""


class Lattice(NamedTuple):
    """A function that jumps or kinks only at start + k step. It is inverted as a sequence in k, which is exact there.

    For a remainder r, its transform is the generating function: the sum of f(start + k step + r) exp(-s k step).
    """

    step: float
    start: float = 0.0
    variation: float = 0.0
    """Between two lattice points it is a sum of exponentials with rates up to this; 0 if it is constant there."""


class Request(NamedTuple):
    """What a sampler is asked for."""

    nodes: Array
    """Of shape (dimension, n)."""
    remainders: Sequence[Array | None] = (None,)
    """For each part of each axis: the remainders from its lattice, which broadcast against the nodes; or None."""
    log_scale: float = 0.0
    """The values are to be divided by exp(log_scale), so that they cannot overflow far left of the imaginary axis."""
    accuracy: float = 0.0
    """A relative error of this size in the transform of a probability distribution would do no harm."""
    continued: bool = False
    """Whether some nodes lie where the Laplace integral diverges, and ask for its analytic continuation."""


Sampler = Callable[[Request], Sequence[Samples]]
"""Gives the transform of each part of a real function."""


class Coverage(NamedTuple):
    """The nodes and the points of an attempt. Each field has one entry for each axis."""

    frequencies: Floats
    """The angular frequency of the last node; inf if the nodes complete the circle of a lattice."""
    highest: Floats
    """The frequency beyond which the spectrum repeats itself, or inf."""
    damping_rates: Floats
    """The real part of the nodes, without the tilt."""
    tilts: Floats
    first: Floats
    last: Floats
    """The least and the greatest point."""


class Envelope(NamedTuple):
    """The modulus of a transform on a line or a plane of frequencies, or a bound on it that is cheap to evaluate."""

    directions: Floats
    """By axis and coordinate: the frequencies at a point of that line or plane are `directions @ point`."""
    levels: Callable[[Floats], Floats]
    """The finite logarithms of the modulus, relative to the origin, at points of shape (coordinates, n)."""
    units: Floats
    reach: Floats
    """By coordinate: a typical frequency, and that beyond which there is nothing new."""
    budget: int = 0
    """The most evaluations of the search. With 0 its first samples are taken to resolve all peaks."""
    spacing: float = math.inf
    """On a line, the first samples are at most this far apart. There are a few in each octave in any case."""
    hints: Floats = np.empty((0, 2))
    """On a line, intervals in which it may have a peak. At one of no length it is known to revive, however faintly."""
    ceiling: Callable[[Floats], Floats] | None = None
    """On a line, levels that it never exceeds at a point or beyond it."""
    weight: float = 1.0
    """The factor by which the levels apply to these points, which may be made of fewer jobs than usual."""
    integrations: int = 0
    """How often the function is integrated from the one whose transform this bounds."""
    least_size: float = 0.0
    most_size: float = math.inf
    """An oscillation at level 0 is as large as the function, but within these limits."""
    repeats: bool = True
    """Whether a peak among the nodes stands for the lower ones beyond them, as it does for its own harmonics."""
    is_tight: bool = True
    """If not, the transform may have narrow peaks anywhere under it."""
    is_measurable: bool = True
    """If not, no probe can tell what lies under it. Its level at its `reach` counts until the nodes are there."""

    @classmethod
    def along(
        cls, direction: Floats, levels: Callable[[Floats], Floats], unit: float, reach: float, **more: Any
    ) -> "Envelope":
        """On the line through one vector of frequencies."""
        return cls(direction[:, None], levels, np.array([unit]), np.array([reach]), **more)

    @classmethod
    def flat(cls, direction: Floats, reach: float, size: float, **more: Any) -> "Envelope":
        """Of a function that may oscillate by this `size` at any frequency up to `reach`."""
        return cls.along(direction, lambda points: 0 * points[0], reach, reach, least_size=size, is_tight=False, **more)


class Axis(NamedTuple):
    """What is known of the function along one of its variables."""

    parts: tuple[Lattice | None, ...] = (None,)
    """The function is a sum of parts, some of which lie on lattices of one step. In several dimensions it has one."""
    corners: float | None = None
    """A part without a lattice may jump or kink at the multiples of this step, but not close beside them."""
    whole_circle: bool = False
    """Whether all of a sequence's spectrum is summed, whatever the budget, since nothing is known about it."""
    grain: float = 0.0
    """The function may be a staircase with steps this narrow, which the sampler's approximation smooths out."""


class Factor(NamedTuple):
    """Real functions of one variable, from which a function of several variables is made."""

    transforms: Array
    """Of shape (remainders, nodes, columns), or (1, nodes, columns) if they do not depend on the remainder."""
    errors: Floats
    """By node. The error of a whole term is the product of those of its factors."""
    combine: Callable[[Array], Array] | None = None
    """If the columns are not yet the real functions: the linear map that gives those, for a matrix of rows."""
    known: Callable[[Floats], Floats] | None = None
    """A part of the functions that needs no inversion and is not in `transforms`, by point and function."""


class Term(NamedTuple):
    """The sum of core[i, j, ...] f_i(x) g_j(y) ..., with one factor for each variable."""

    core: Floats
    factors: Sequence[Factor]


class Tilt(NamedTuple):
    """The function is inverted as f(t) exp(-rates.t - log_scale), which is of order 1 near the points."""

    rates: tuple[float, ...]
    log_scale: float = 0.0


Tilts = Callable[[Floats], Iterable[tuple[Tilt, Indices]]]
"""For points of shape (dimension, n): exponential tilts, each with the indices of the points that it suits."""


class Budget(NamedTuple):
    """The most evaluations of the transform."""

    line: int
    """On one line."""
    table: int
    """In one table of several dimensions."""
    total: float = math.inf
    """In one call by a user, for all that follows the first attempts. Each precision spends its share of this."""


class Problem(NamedTuple):
    """A real function on the positive orthant, known by its Laplace transform."""

    sampler: Sampler
    axes: tuple[Axis, ...]
    tolerance: Tolerance
    budget: Callable[[Arithmetic], Budget]
    arithmetic: Arithmetic = DOUBLES
    """The arithmetic of the points and of the results."""
    method: str = "euler"
    is_tail: bool = False
    """Whether the function is a probability that falls along each axis."""
    may_reach: float = 0.0
    """In several dimensions: a size to which the function may rise beyond the points, unseen by any probe."""
    smooth: bool = False
    """Whether the transform is costly and has no narrow peaks along a line, so that interpolation is worth trying."""
    tilts: Tilts | None = None
    precisions: Callable[[], Iterable[Arithmetic]] = tuple
    """The higher precisions in which the sampler can work, in rising order."""
    terms: Callable[[Sequence[Request]], tuple[Sequence[Term], int] | None] | None = None
    """Given the nodes of each axis: the function as a sum of products, and the evaluations that took; or None."""
    envelope: Callable[[Coverage], Sequence[Envelope]] | None = None
    """Bounds the transform wherever it may revive beyond the nodes, in pieces; None if it is known to fall steadily."""
    known: Callable[[Floats], Floats] | None = None
    """In one dimension: a part of the function that needs no inversion, and that the sampler leaves out."""
    cruder: Callable[[], "Problem"] | None = None
    """If the transform is only an approximation: a cruder one, whose distance from it counts as an error."""
    nodes_per_point: int | None = None
    """If given, the first line of the points has at most so many nodes for each, and there is no second one."""
