"""The stationary distribution of one workload, time or count: its values, its support and its moments."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from inversion import Enclosure, Estimate
from inversion.arithmetic import Array, Floats, Indices
from inversion.enclosures import Goal
from inversion.estimate import Outcome, Tolerance
from inversion.options import Options
from lst_polling import limits
from lst_polling.distributions import accuracy, advice, decay, quantiles
from lst_polling.distributions.accuracy import Judged
from lst_polling.distributions.atoms import atoms, lattice_points
from lst_polling.distributions.base import InvertedUnivariate
from lst_polling.distributions.decomposition import Decomposition
from lst_polling.distributions.enclosures import enclosure
from lst_polling.distributions.functions import FUNCTIONS, Function
from lst_polling.distributions.sampling import sample
from lst_polling.distributions.transform import transform_estimate
from lst_polling.interface.arguments import Accuracy, Result, plain, warn
from lst_polling.interface.captions import Caption
from lst_polling.interface.outline import Outline
from lst_polling.interface.univariate import Count, Marginal
from lst_polling.quantities import moments
from lst_polling.quantities.moments import Moment
from lst_polling.quantities.observables import Workloads
from lst_polling.quantities.quantity import Quantity

_LEAST_LISTED_TAIL = 1e-12
"""`atoms` lists a lattice no further than to this tail by default, however small `tol` is. It is chosen."""
_KEPT_FUNCTIONS = 16
"""A distribution keeps its problems for so many functions and tolerances. It is chosen, to bound the memory."""


class Stationary(InvertedUnivariate):
    """The distribution of a quantity with one coordinate, found by inverting its transform."""

    def __init__(self, quantity: Quantity, caption: Caption, workloads: Workloads | None = None) -> None:
        super().__init__(caption)
        self._quantity = quantity
        self._decomposition = Decomposition(quantity, workloads)
        self._default_tol = accuracy.default_tol(quantity)
        self._functions: dict[tuple[str, Tolerance, Options], Function] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._quantity, self._caption, self._decomposition.workloads)

    def _function(self, name: str, tolerance: Tolerance, options: Options) -> Function:
        """The "sf" or the density, whose problem is built once."""
        if not (function := self._functions.get(key := (name, tolerance, options))):
            if len(self._functions) >= _KEPT_FUNCTIONS:
                self._functions.clear()
            function = self._functions[key] = FUNCTIONS[name](self._decomposition, tolerance, options)
        return function

    def _values(self, function: str, points: Array, tolerance: Tolerance, options: Options) -> Outcome:
        return self._function(function, tolerance, options).at(self._decomposition.distances(points[0]))

    def _tail_for_search(self, tolerance: Tolerance, options: Options, is_guess: bool) -> Callable[[Array], Outcome]:
        """At distances from the offset."""
        return self._function("sf", tolerance, options).for_search(is_guess).at

    def _volume(self) -> float:
        return self._decomposition.scale

    def _advice(self, function: str, options: Options) -> advice.Advice:
        return advice.stationary(self._quantity.engine, options, can_enclose=function in ("cdf", "sf", "ppf", "isf"))

    def _bounds(self, points: Array) -> tuple[float, float]:
        return self._support()

    def _search(self, points: Array) -> quantiles.Search:
        def log_tails(tolerance: Tolerance, options: Options, is_guess: bool) -> quantiles.LogTail:
            tail = self._tail_for_search(tolerance, options, is_guess)

            def log_tail(y: Array, _: Indices) -> Judged:
                distinct, back = np.unique(y, return_inverse=True)
                found, converged = accuracy.logarithm(tail(distinct), tolerance, options)
                return Judged(replace(found[back], evaluations=found.evaluations), converged[back])

            return log_tail

        decomposition = self._decomposition
        offset, scale = decomposition.structure.offset, decomposition.scale
        return quantiles.Search(log_tails, offset, scale, *decomposition.ends, decomposition.lattice, self._options({}))

    def _atoms(self, up_to: float, options: Options) -> tuple[Floats, Outcome]:
        return atoms(self._decomposition, up_to, options)

    @np.errstate(all="ignore")
    def _judged_atoms(self, up_to: float, options: Options) -> tuple[Floats, Estimate]:
        places, outcome = self._atoms(up_to, options)
        inversions = 1 if self._decomposition.atomic_step else 2  # a jump is a difference of two values
        judged = Judged.by(accuracy.absolute_tolerance(inversions * options.tol), outcome)
        return places, self._reported("atoms", judged, places.shape, options)

    def _atom_estimate(self, up_to: float, **given: Unpack[Accuracy]) -> tuple[Floats, Estimate]:
        """For pictures: where there may be atoms, and their masses."""
        return self._judged_atoms(up_to, self._options(given))

    def _outline(self) -> Outline:
        decomposition = self._decomposition
        structure, trajectory = decomposition.structure, decomposition.trajectory
        return (
            super()
            ._outline()
            ._replace(
                atoms=self._atom_estimate,
                offset=structure.offset,
                atom_step=decomposition.lattice,
                is_atomic=structure.is_atomic and not trajectory,
                prefers_lattice=bool(decomposition.lattice and structure.step),
                kink_step=structure.corner_step,
                corners=tuple(np.append(trajectory.starts, trajectory.ends)) if trajectory else (),
                hides_atoms=structure.hides_atoms and not trajectory,
            )
        )

    def _transform(self, u: ArrayLike, accuracy: Accuracy) -> Estimate:
        return transform_estimate(self._quantity, u, accuracy)

    def _enclosure(self, quantity: str, x: Floats, goal: Goal, n_jobs: int | None) -> Enclosure:
        return enclosure(self._decomposition.structure, self._decay_rate, quantity, x, goal, n_jobs)

    def _support(self) -> tuple[float, float]:
        return self._decomposition.structure.low, self._decomposition.structure.high

    def _decay_rate(self) -> float:
        return math.inf if self._decomposition.structure.high < math.inf else self._first_singularity

    @cached_property
    def _first_singularity(self) -> float:
        return decay.decay_rate(self._quantity)

    def _draw(self, tails: Floats) -> Floats:
        return sample(self, tails, self._decomposition.lattice)

    def _moment(self, order: int) -> Moment:
        low, high = self._support()
        if order == 0 or low == high < math.inf:
            return Moment(low**order, 0.0)
        return moments.moment(self._quantity, np.ones(1), order)

    @cached_property
    def _mean(self) -> Moment:
        return self._moment(1)

    @cached_property
    def _variance(self) -> Moment:
        low, high = self._support()
        if low == high < math.inf:
            return Moment(0.0, 0.0)
        return moments.variance(self._quantity, self._mean) if self._mean.value < math.inf else self._mean

    def _moments(self, quantity: str, orders: Indices | None) -> Estimate:
        found: ArrayLike
        if orders is not None:
            found = np.reshape([self._moment(order) for order in orders.ravel().tolist()], (*orders.shape, 2))
        else:
            found = self._mean if quantity == "mean" else self._variance if quantity == "var" else self._variance.root()
        return advice.with_moment_reason(moments.estimate(found), self._quantity.engine)


class MarginalDistribution(Stationary, Marginal):
    """The distribution of a workload or a time. It behaves like a frozen distribution of scipy.stats.

    A system makes it, in methods such as `workload` and `waiting_time`. It may have atoms beside its continuous part.

    Attributes
    ----------
    label : str
        What it is the distribution of, in words.

    Examples
    --------
    >>> import lst_polling as lp
    >>> wait = lp.load(lp.examples.path("two_queues")).waiting_time("voice")
    >>> print(f"{wait.ppf(0.99):.4f}")
    9.7358
    """

    def _list_atoms(self, up_to: float | None, options: Options) -> tuple[Floats, Result]:
        decomposition = self._decomposition
        structure = decomposition.structure
        if up_to is None:
            level = max(options.tol, _LEAST_LISTED_TAIL)
            up_to = (
                float(self.estimate("isf", level, tol=quantiles.ROUGH_TOL).value) if decomposition.lattice else np.inf
            )
        count = lattice_points(decomposition, up_to)
        limits.check("the number of lattice points", count, limits.LATTICE_POINTS, "lower up_to")
        places, found = self._judged_atoms(up_to, options)
        masses = plain(f"atoms of the {self.label}", found)
        looked_for_more = up_to > structure.low and not decomposition.trajectory
        if looked_for_more and (structure.hides_atoms or structure.has_custom_atoms):
            warn(f"atoms of the {self.label}: there may be more, which lie on no known lattice and are not listed")
        above_noise = np.asarray(masses > found.error, dtype=bool)
        return places[above_noise], masses[above_noise]


class CountDistribution(Stationary, Count):
    """The distribution of a number of customers. It behaves like a frozen discrete distribution of scipy.stats.

    A system makes it, in `queue_length`.

    Attributes
    ----------
    label : str
        What it is the distribution of, in words.

    Examples
    --------
    >>> import lst_polling as lp
    >>> customers = lp.load(lp.examples.path("two_queues")).queue_length("voice")
    >>> print(f"{customers.pmf(0):.6f}")
    0.249592
    """
