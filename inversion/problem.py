"""All that a caller declares about a function: its transform, its lattices, the accuracy wanted and the budget."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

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


class LineState(NamedTuple):
    """The state of an inversion along one axis, for which a caller is asked where the spectrum may revive."""

    frequency: float
    """The angular frequency of the last node."""
    damping_rate: float
    """The real part of the nodes, without the tilt."""
    tilt: float
    first: float
    last: float
    """The least and the greatest point."""
    negligible: float
    """An oscillation does not matter if it is this small relative to the function."""


class Revival(NamedTuple):
    """A frequency beyond the nodes at which the transform may be large again."""

    frequency: float
    size: float = math.nan
    """The size of the oscillation there, relative to the function. If it is NaN, the controller measures it."""
    strength: float = 0.0
    """The modulus of the transform there, relative to its greatest. Near 1, the function is a comb of narrow peaks."""


class Peaks(NamedTuple):
    """Places at which a transform of several variables is large, though it may be next to 0 all around them."""

    frequencies: Floats
    """Of shape (dimension, n). The peak at the opposite frequencies need not be listed."""
    widths: Floats
    """On each axis, about the standard deviation of a peak."""


class Axis(NamedTuple):
    """What is known of the function along one of its variables."""

    parts: tuple[Lattice | None, ...] = (None,)
    """The function is a sum of parts, some of which lie on lattices of one step. In several dimensions it has one."""
    corners: float | None = None
    """A part without a lattice may jump or kink at the multiples of this step, but not close beside them."""
    revivals: Callable[[LineState], Sequence[Revival]] | None = None
    """Says where the spectrum may revive beyond the nodes; None if it is known to fall steadily."""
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
    """On all lines together, where the controller has raised the precision by itself."""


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
    peaks: Callable[[], Sequence[Peaks]] = tuple
    """In several dimensions: where a compressed table has to look, since random entries would miss those places."""
    known: Callable[[Floats], Floats] | None = None
    """In one dimension: a part of the function that needs no inversion, and that the sampler leaves out."""
    cruder: Callable[[], "Problem"] | None = None
    """If the transform is only an approximation: a cruder one, whose distance from it counts as an error."""
    nodes_per_point: int | None = None
    """If given, the first line of the points has at most so many nodes for each, and there is no second one."""
