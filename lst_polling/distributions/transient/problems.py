"""The problems that a transient poses to the inversion. Time is one more axis, and the last."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from inversion.arithmetic import DOUBLES, EXTENDED, Arithmetic, Array, Floats, Numbers, arithmetic_of, magnitude
from inversion.attempts import Attempt
from inversion.controller import solve
from inversion.estimate import Outcome, Tolerance
from inversion.methods.lattice import Remainders
from inversion.options import Options
from inversion.problem import Axis, Budget, Coverage, Envelope, Lattice, Problem, Request, Samples, Tilts
from lst_polling.distributions import budgets, ramps
from lst_polling.distributions.orthants import Role, arguments
from lst_polling.distributions.tilting import transient_tilts
from lst_polling.distributions.transient.coordinate import Coordinate
from lst_polling.distributions.transient.envelope import TransientEnvelope
from lst_polling.engine.engine import Effort
from lst_polling.numerics.elementary import conj
from lst_polling.quantities.quantity import Ramp
from lst_polling.quantities.transient.moments import moment_transform
from lst_polling.quantities.transient.transform import Transient

_FIRST_FREQUENCY = 600
"""About the highest frequency of the first nodes in time, in units of 1 / t."""
_MARGIN = 4
"""Between lattice points, values are interpolated for this many times that frequency."""
_FEW_REMAINDERS = 4
"""So few remainders are those of the points themselves, or else interpolate a function that hardly varies."""
_MOMENT_ARGUMENTS = 100
"""A moment takes 8 to 50 arguments for a node, each to full precision. The model of the cost allows for more."""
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
        arguments_per_node: int = 1,
        most_entries: int | None = None,
        may_extend: bool = True,
        tilts: Tilts | None = None,
    ) -> Problem:
        """`most_entries` is for a table in doubles, and `may_extend` allows extended precision."""

        def seconds(arithmetic: Arithmetic) -> float:
            return arguments_per_node * self.transient.seconds(float(t.max()), arithmetic)

        def budget(arithmetic: Arithmetic) -> Budget:
            most = most_entries and (most_entries if arithmetic is DOUBLES else _EXTENDED_TABLE)
            return budgets.budget_for(seconds, len(axes), DOUBLES, arithmetic, most)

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

    def _sample(
        self, request: Request, function: str, roles: Sequence[int], axes: Mapping[int, Axis], options: Options
    ) -> Samples:
        """The transform in time and in the coordinates that have `axes`."""
        q = request.nodes[-1]
        s = arguments(roles, request.nodes)
        values = self.transient.evaluate(s, q, budgets.effort_for(function, request, options))
        error = values.error + arithmetic_of(q).epsilon / magnitude(q)
        if function == "pmf":
            return values.value, error
        lattices = {row: lattice for row, axis in axes.items() if (lattice := axis.parts[0])}
        steps = {row: lattice.step for row, lattice in lattices.items()}
        remainders = dict(zip(axes, request.remainders, strict=False))
        own = [
            _with_interpolation_error(ramp, lattices[ramp.row], remainders.get(ramp.row))
            for ramp in values.ramps
            if ramp.row in lattices
        ]
        total, error = ramps.made_periodic(function, (-values.complement, error), own, s, steps, remainders)
        if function == "pdf":
            return total, error
        scale = math.exp(request.log_scale)
        return ramps.summed_up((total / -scale, error / scale), s, axes, steps)

    def _axis(self, row: int, function: str, t: Floats) -> Axis:
        coordinate = self.coordinates[row]
        lattice = None
        if coordinate.step:
            rate = sum(other.structure.ramp_rate for other in self.coordinates)
            in_time = _MARGIN * _FIRST_FREQUENCY / (float(t.min()) * min(coordinate.speeds, default=1.0))
            lattice = Lattice(
                coordinate.step,
                variation=rate + in_time if coordinate.speeds and coordinate.structure.ramp_rate else 0.0,
            )
        grain = coordinate.structure.grain if function == "sf" else 0.0
        return Axis((lattice,), grain=grain)

    def values(
        self, function: str, x: Floats, t: Floats, tolerance: Tolerance, options: Options, memory: list[Attempt] | None
    ) -> Outcome:
        """The "pdf" or the "pmf"; or as "sf" the probability that some coordinate exceeds its x.

        A coordinate with x = 0 is then not inverted and gets s = infinity. One with x = infinity gets s = 0.
        """
        outcome = Outcome.blank(len(t), options.arithmetic)
        roles = np.where(x == np.inf, Role.ABSENT, np.where((x == 0) & (function == "sf"), Role.ATOM, Role.LINE))
        for pattern in np.unique(roles, axis=1).T:
            chosen = (roles == pattern[:, None]).all(axis=0)
            inverted = np.flatnonzero(pattern == Role.LINE).tolist()
            axes = {row: self._axis(row, function, t[chosen]) for row in inverted}
            tilts = None
            if function != "pdf" and tolerance.relative and len(axes) == len(x) == 1:
                tilts = partial(transient_tilts, self.transient, self.coordinates[0].scale, self.coordinates[0].edge)
            problem = self._problem(
                partial(Problems._sample, function=function, roles=pattern.tolist(), axes=axes, options=options),
                [*axes.values(), Axis()],
                partial(self.envelope.of_values, inverted, int(function == "sf")),
                tolerance,
                t[chosen],
                most_entries=_TABLE if memory is None else _SEARCH_TABLE,
                may_extend=function != "pdf",
                tilts=tilts,
            )._replace(may_reach=float(function == "sf"))  # a tail that is small now may be 1 later
            points = np.vstack([x[inverted][:, chosen], t[chosen]])
            outcome[chosen] = solve(problem, points, memory if len(axes) == len(x) else None)
        return outcome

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

        def sample(problems: Problems, request: Request) -> Samples:
            return moment_transform(
                problems.transient, direction, order, scale, is_light, request.nodes[0], request.accuracy
            )

        return solve(
            self._problem(sample, [Axis()], self.envelope.in_time, tolerance, t, arguments_per_node=_MOMENT_ARGUMENTS),
            t[None],
        )
