"""The problems that a transient poses to the inversion. Time is one more axis, and the last."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from inversion.arithmetic import (
    DOUBLES,
    EPSILON,
    EXTENDED,
    Arithmetic,
    Array,
    Floats,
    Numbers,
    arithmetic_of,
    magnitude,
)
from inversion.attempts import Attempt
from inversion.controller import solve
from inversion.estimate import Outcome, Tolerance
from inversion.methods.lattice import JUST_BELOW, Remainders
from inversion.problem import Axis, Budget, Coverage, Envelope, Lattice, Problem, Request, Samples, Tilts
from lst_polling.distributions import budgets
from lst_polling.distributions.orthants import SMOOTH_BEYOND, Orthant, Role
from lst_polling.distributions.tilting import transient_tilts
from lst_polling.distributions.transient.coordinate import Coordinate
from lst_polling.distributions.transient.envelope import TransientEnvelope
from lst_polling.engine.engine import Effort
from lst_polling.numerics.elementary import conj
from lst_polling.quantities.quantity import Ramp, Values
from lst_polling.quantities.transient.moments import moment_transform
from lst_polling.quantities.transient.opening import AboveBacklog
from lst_polling.quantities.transient.transform import Transient

_FIRST_FREQUENCY = 600
"""About the highest frequency of the first nodes in time, in units of 1 / t."""
_MARGIN = 4
"""Between lattice points, values are interpolated for this many times that frequency."""
_FEW_REMAINDERS = 4
"""So few remainders are those of the points themselves, or else interpolate a function that hardly varies."""
_MOMENT_ARGUMENTS: dict[Arithmetic, int] = {DOUBLES: 100, EXTENDED: 4}
"""A moment takes 8 to 50 arguments for a node, each to full precision. In doubles the budget allows for more. The
model of the cost overrates extended precision 2 to 30 times, and the rounding over very many cycles needs that."""
_MOMENT_MARGIN = 8
"""A variance takes up to four inversions at each time, so a call for moments has this many times the total budget."""
_SMALL_MOMENT = 1e-3
"""Below this share of its typical value, a moment needs only absolute accuracy. It is chosen."""
_TABLE = 1 << 20
_SEARCH_TABLE = 1 << 18
_EXTENDED_TABLE = 1 << 17
"""The most entries of a table: for single values, in a search for quantiles, and in extended precision.

They are chosen below those of the steady state. Jumps that cross the table diagonally yield only slowly to more nodes,
so a value near one is better flagged after seconds than after minutes.
"""


def _with_interpolation_error(ramp: Ramp, lattice: Lattice, remainders: Array | None) -> Ramp:
    """More than a few remainders may be interpolated, at m points that suffice for a pole up to the `variation`.

    For a pole that is r times as large, the error of that is r^m times the precision.
    """
    if remainders is None or len(np.unique(remainders.astype(float))) <= _FEW_REMAINDERS:
        return ramp
    arithmetic = arithmetic_of(ramp.term)
    points = len(Remainders.choose(lattice, 0.0, None, arithmetic).chosen)
    share = np.minimum(arithmetic.epsilon * (magnitude(ramp.pole) / lattice.variation) ** points, 1)
    return ramp._replace(error=ramp.error + magnitude(ramp.term) * share)


class Problems:
    """The functions of a transient vector at points of shape (dimension, n) and times of shape (n,), all positive."""

    def __init__(self, transient: Transient, envelope: TransientEnvelope | None = None) -> None:
        self.transient = transient
        self.coordinates = [Coordinate(transient, row) for row in range(transient.dimension)]
        self.envelope = envelope or TransientEnvelope(transient, self.coordinates)

    @cached_property
    def _coarser(self) -> "Problems":
        return Problems(self.transient.coarser())

    def _precisions(self) -> Iterator[Arithmetic]:
        if self.transient.has_kernel(EXTENDED):
            yield EXTENDED

    def _problem(
        self,
        sample: Callable[["Problems", Request], Samples],
        axes: Sequence[Axis],
        envelope: Callable[[Coverage], Sequence[Envelope]],
        tolerance: Tolerance,
        t: Floats,
        *,
        arguments_per_node: Mapping[Arithmetic, int] | None = None,
        most_entries: int | None = None,
        may_extend: bool = True,
        tilts: Tilts | None = None,
    ) -> Problem:
        """`most_entries` is for a table in doubles, and `may_extend` allows extended precision."""

        def seconds(arithmetic: Arithmetic) -> float:
            arguments = arguments_per_node[arithmetic] if arguments_per_node else 1
            return arguments * self.transient.seconds(float(t.max()), arithmetic)

        def budget(arithmetic: Arithmetic) -> Budget:
            most = most_entries and (most_entries if arithmetic is DOUBLES else _EXTENDED_TABLE)
            found = budgets.budget_for(seconds, len(axes), DOUBLES, arithmetic, most)
            return found._replace(total=found.total * _MOMENT_MARGIN) if arguments_per_node else found

        problem = Problem(
            lambda request: [sample(self, request)],
            tuple(axes),
            tolerance,
            budget,
            smooth=len(axes) > 1
            and not any(c.step or c.amounts.any() or c.structure.narrow_sizes for c in self.coordinates),
            tilts=tilts,
            precisions=self._precisions if may_extend else tuple,
            envelope=envelope,
        )
        cruder = problem._replace(sampler=lambda request: [sample(self._coarser, request)])
        return problem._replace(cruder=lambda: cruder) if self.transient.is_binned else problem

    def values(
        self, orthant: "TransientOrthant", points: Floats, tolerance: Tolerance, memory: list[Attempt] | None
    ) -> Outcome:
        """The function at points with a row for each inverted coordinate, and then the times."""
        function, rows, t = orthant.function, orthant.inverted, points[-1]
        if orthant.vanishes:
            return Outcome.of(0 * t)
        own = [self.coordinates[row] for row in rows]
        tilts = partial(transient_tilts, self.transient, [one.scale for one in own], [one.edge for one in own], rows)
        problem = self._problem(
            lambda problems, request: replace(orthant, problems=problems).sample(request)[0],
            [
                *(orthant.axis(row, one.structure, orthant.variation(row)) for row, one in zip(rows, own, strict=True)),
                Axis(),
            ],
            partial(self.envelope.of_values, rows, orthant.integrations),
            tolerance,
            t,
            most_entries=_TABLE if memory is None else _SEARCH_TABLE,
            may_extend=function != "pdf" or not rows,
            tilts=tilts if function == "sf" and tolerance.relative else None,
        )
        # A probability that is small now may be 1 later.
        return solve(problem._replace(may_reach=float(orthant.integrations)), points, memory)

    def emptied(self, row: int, time: float, tolerance: Tolerance) -> Outcome:
        """The probability that a coordinate is 0 for just an instant, at this time or so near that no node can tell.

        It is the jump of the mean number of such instants.
        """

        def sample(problems: Problems, request: Request) -> Samples:
            q = request.nodes[0]
            value, error = problems.transient.emptyings(row, q, Effort())
            return value / q, error / magnitude(q)

        t = time * np.array([1, JUST_BELOW])
        found = solve(self._problem(sample, [Axis(corners=time)], self.envelope.in_time, tolerance, t), t[None])
        jump = np.maximum(found.value[:1] - found.value[1:], 0)
        return Outcome(jump, found.error.sum(keepdims=True), found.cause[:1], found.evaluations)

    def transform(self, s: Numbers, t: Floats, tolerance: Tolerance) -> Outcome:
        """E exp(-s.X(t)) for one argument s."""

        def sample(part: complex, problems: Problems, request: Request) -> Samples:
            """The real part of `part` times the function, from the transform at q and at its conjugate."""
            q = request.nodes[0]
            both = np.concatenate([q, conj(q)])
            nodes = arithmetic_of(q).numbers(np.outer(s, np.ones(len(both))))
            values = problems.transient.evaluate(nodes, both, Effort())
            value = values.value * part
            return (value[: len(q)] + conj(value[len(q) :])) / 2, (values.error[: len(q)] + values.error[len(q) :]) / 2

        envelope = partial(self.envelope.of_transform, s)
        real = solve(self._problem(partial(sample, 1), [Axis()], envelope, tolerance, t), t[None])
        real.value = real.value + 0j
        if s.imag.any():
            imaginary = solve(self._problem(partial(sample, -1j), [Axis()], envelope, tolerance, t), t[None])
            real.value += 1j * imaginary.value
            real.add_error(imaginary.error, imaginary.cause)
            real.evaluations += imaginary.evaluations
        return real

    def moment(self, direction: Floats, order: int, t: Floats, relative: float) -> Outcome:
        """E (direction.X(t))^order, if it is finite."""
        scale = float(direction @ [coordinate.scale_by(t.max()) for coordinate in self.coordinates])
        small = _SMALL_MOMENT * float((direction @ [coordinate.arrived(t) for coordinate in self.coordinates]).min())
        tolerance = Tolerance(relative, floor=relative * small**order, relative=relative)
        is_light = all(coordinate.is_light for coordinate in self.coordinates)
        if order == 1 and not is_light:  # with third moments, the quotients for a mean need no especially small step
            parts = filter(None, (self.transient.content, self.transient.steady_state))
            is_light = all(law.moment(3) < math.inf for part in parts for law in part.schedule.not_analytic)

        def sample(problems: Problems, request: Request) -> Samples:
            return moment_transform(
                problems.transient, direction, order, scale, is_light, request.nodes[0], request.accuracy
            )

        return solve(
            self._problem(sample, [Axis()], self.envelope.in_time, tolerance, t, arguments_per_node=_MOMENT_ARGUMENTS),
            t[None],
        )


@dataclass(frozen=True, eq=False)
class TransientOrthant(Orthant):
    problems: Problems
    earliest: float
    """The least of the times."""

    @cached_property
    def steps(self) -> dict[int, float]:
        return {j: step for j in self.having(Role.LATTICE) if (step := self.problems.coordinates[j].step)}

    def variation(self, j: int) -> float:
        """The pole of a ramp has the input of every coordinate in it, and the frequency in time."""
        coordinates = self.problems.coordinates
        if not coordinates[j].speeds:
            return 0.0
        in_time = _MARGIN * _FIRST_FREQUENCY / (self.earliest * min(coordinates[j].speeds))
        return sum(other.structure.ramp_rate for other in coordinates) + in_time

    def _transform(self, subset: tuple[int, ...], s: Array, request: Request) -> Values:
        q, scale = s[-1], math.exp(request.log_scale)
        values = self.problems.transient.evaluate(s[:-1], q, budgets.effort_for(self.function, request, self.options))
        error = values.error + arithmetic_of(q).epsilon / magnitude(q)
        remainders = dict(zip(self.inverted, request.remainders, strict=False))
        own = [
            _with_interpolation_error(ramp, Lattice(step, variation=self.variation(ramp.row)), remainders.get(ramp.row))
            for ramp in values.ramps
            if (step := self.steps.get(ramp.row))
        ]
        scaled = tuple(ramp._replace(term=ramp.term / scale, error=ramp.error / scale) for ramp in own)
        return Values(
            values.value / scale, values.complement / scale, error / scale, request.log_scale, values.cycles, scaled
        )

    def _edge(self, j: int, s: Array) -> tuple[float, bool]:
        """Fluid turns a frequency in time into one in the work, and so does the service of an atom."""
        coordinate, transient = self.problems.coordinates[j], self.problems.transient
        is_draining = isinstance(transient, AboveBacklog)
        has_atoms = is_draining or coordinate.amounts.any() or coordinate.envelopes
        slowest = min(
            filter(None, [coordinate.structure.drift, *coordinate.speeds * bool(has_atoms)]), default=math.inf
        )
        # The loose tolerance of a transient leaves room for larger arguments, which suit more laws.
        by_laws = SMOOTH_BEYOND ** (2 / len(self.having(Role.EDGE))) / coordinate.finest_scale
        by_laws *= (EPSILON / arithmetic_of(s).epsilon) ** 0.25  # and so does extended precision
        return max(by_laws, SMOOTH_BEYOND * magnitude(s[-1]).max() / slowest), is_draining
