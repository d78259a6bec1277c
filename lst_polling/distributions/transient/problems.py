"""The problems that a transient poses to the inversion. Time is one more axis, and the last."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, partial

import numpy as np

from inversion.arithmetic import DOUBLES, EXTENDED, Arithmetic, Floats, Numbers, arithmetic_of, magnitude
from inversion.attempts import Attempt
from inversion.controller import solve
from inversion.estimate import Outcome, Tolerance
from inversion.options import Options
from inversion.problem import Axis, Budget, Lattice, Problem, Request, Samples
from lst_polling.distributions import accuracy, ramps
from lst_polling.distributions.tilting import transient_tilts
from lst_polling.distributions.transient.revivals import Coordinate, TransientRevivals
from lst_polling.engine.engine import Effort
from lst_polling.engine.schedule import INFINITY
from lst_polling.model.elementary import conj
from lst_polling.quantities.transient.moments import moment_transform
from lst_polling.quantities.transient.transform import Transient

_FIRST_FREQUENCY = 600
"""About the highest frequency of the first nodes in time, in units of 1 / t."""
_MARGIN = 4
"""Between lattice points, values are interpolated for this many times that frequency."""
_MOMENT_ARGUMENTS = 100
"""A moment takes 8 to 50 arguments for a node, each to full precision. This is for the model of the cost."""
_TABLE = 1 << 20
_SEARCH_TABLE = 1 << 18
_EXTENDED_TABLE = 1 << 17
"""The most entries of a table: for single values, in a search for quantiles, and in extended precision.

They are chosen below those of the steady state. Jumps that cross the table diagonally yield only slowly to more nodes,
so a value near one is better flagged after seconds than after minutes.
"""


def _within(table: int, budget: Callable[[Arithmetic], Budget], arithmetic: Arithmetic) -> Budget:
    line, most, total = budget(arithmetic)
    if arithmetic is DOUBLES:
        return Budget(line, min(most, table), total)
    return Budget(line, min(most, _EXTENDED_TABLE), min(total, _EXTENDED_TABLE))


class Problems:
    """The functions of a transient vector at points of shape (dimension, n) and times of shape (n,), all positive."""

    def __init__(self, transient: Transient, revivals: TransientRevivals | None = None) -> None:
        self.transient = transient
        self.coordinates = [Coordinate(transient, row) for row in range(transient.dimension)]
        self.revivals = revivals or TransientRevivals(transient, self.coordinates, self.transform)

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
        tolerance: Tolerance,
        t: Floats,
        arguments: int = 1,
    ) -> Problem:
        """Each node takes the transform at about so many `arguments`."""

        def seconds(arithmetic: Arithmetic) -> float:
            return arguments * self.transient.seconds(float(t.max()), arithmetic)

        def declared(problems: Problems) -> Problem:
            return Problem(
                lambda request: [sample(problems, request)],
                tuple(axes),
                tolerance,
                partial(accuracy.budget_for, seconds, len(axes), DOUBLES),
                precisions=self._precisions,
            )

        cruder = cache(lambda: declared(self._coarser)) if self.transient.is_binned else None
        return declared(self)._replace(cruder=cruder)

    def _sample(
        self, function: str, fixed: Floats, axes: Sequence[Axis], options: Options, request: Request
    ) -> Samples:
        """The transform in time and in the coordinates whose `fixed` argument is NaN."""
        *nodes, q = request.nodes
        inverted = np.flatnonzero(np.isnan(fixed)).tolist()
        s = arithmetic_of(q).numbers(np.outer(np.nan_to_num(fixed), np.ones(len(q))))
        for j, row in zip(inverted, nodes, strict=True):
            s[j] = row
        values = self.transient.evaluate(s, q, accuracy.effort_for(function, request, options))
        total, error = (
            values.value if function == "pmf" else -values.complement,
            values.error + arithmetic_of(q).epsilon / magnitude(q),
        )
        lattices = [axis.parts[0] for axis in axes]
        if function == "pdf" and any(lattices):  # between the atoms there are only the ramps
            total, error = 0 * total, 0 * error
        for j, lattice, remainders in zip(inverted, lattices, request.remainders, strict=False):
            own = [ramp for ramp in values.ramps if ramp.row == j]
            if lattice and own and remainders is not None and function != "pmf":
                extra, extra_error = ramps.on_lattice(function, own, s[j], lattice.step, remainders)
                total, error = total + extra, error + extra_error
                if len(np.unique(remainders.astype(float))) > _MARGIN:  # they may be interpolated
                    error = error + magnitude(extra) * (magnitude(own[0].pole) > _MARGIN * lattice.variation)
        if function != "sf":
            return total, error
        divisors = (ramps.summing_divisor(s[j], at and at.step) for j, at in zip(inverted, lattices, strict=False))
        divisor = math.prod(divisors, start=0 * q - math.exp(request.log_scale))
        return total / divisor, error / magnitude(divisor)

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
        return Axis((lattice,), revivals=self.revivals.along(row, function, t), grain=grain)

    def values(
        self, function: str, x: Floats, t: Floats, tolerance: Tolerance, options: Options, memory: list[Attempt] | None
    ) -> Outcome:
        """The "pdf" or the "pmf"; or as "sf" the probability that some coordinate exceeds its x.

        There a coordinate at 0 needs no inversion, but an infinite argument, and one at infinity an argument of 0.
        """
        outcome = Outcome.blank(len(t), options.arithmetic)
        roles = np.where(x == np.inf, 0.0, np.where((x == 0) & (function == "sf"), INFINITY, -1.0))
        for role in np.unique(roles, axis=1).T:
            chosen = (roles == role[:, None]).all(axis=0)
            axes = [self._axis(row, function, t[chosen]) for row in np.flatnonzero(role < 0).tolist()]
            axes.append(Axis(revivals=self.revivals.in_time(np.flatnonzero(role < 0), function)))
            fixed = np.where(role < 0, np.nan, role)

            def sample(problems: Problems, request: Request, fixed: Floats = fixed, axes: list[Axis] = axes) -> Samples:
                return problems._sample(function, fixed, axes, options, request)

            problem = self._problem(sample, axes, tolerance, t[chosen])
            problem = problem._replace(smooth=len(axes) > 1 and self.revivals.is_smooth)
            if function == "pdf":
                problem = problem._replace(precisions=tuple)
            elif tolerance.relative and len(axes) == 2 and len(x) == 1:
                problem = problem._replace(
                    tilts=partial(transient_tilts, self.transient, self.coordinates[0].scale, self.coordinates[0].edge)
                )
            problem = problem._replace(
                budget=partial(_within, _TABLE if memory is None else _SEARCH_TABLE, problem.budget)
            )
            points = np.vstack([x[role < 0][:, chosen], t[chosen]])
            outcome[chosen] = solve(problem, points, memory if len(axes) > len(x) else None)
        return outcome

    def transform(self, s: Numbers, t: Floats, tolerance: Tolerance, drift: float | None = None) -> Outcome:
        """E exp(-s.X(t)) for one argument s; times exp(-i drift t) if a `drift` is given, with no look for revivals."""

        def sample(part: complex, problems: Problems, request: Request) -> Samples:
            """The real part of `part` times the function, from the transform at q and at its conjugate."""
            q = request.nodes[0]
            both = np.concatenate([q, conj(q)]) + 1j * (drift or 0.0)
            nodes = arithmetic_of(q).numbers(np.outer(s, np.ones(len(both))))
            values = problems.transient.evaluate(nodes, both, Effort())
            value = values.value * part
            return (value[: len(q)] + conj(value[len(q) :])) / 2, (values.error[: len(q)] + values.error[len(q) :]) / 2

        axis = Axis(revivals=self.revivals.of_transform(s) if drift is None else None)
        real = solve(self._problem(partial(sample, 1), [axis], tolerance, t), t[None])
        real.value = real.value + 0j
        if s.imag.any():
            imaginary = solve(self._problem(partial(sample, -1j), [axis], tolerance, t), t[None])
            real.value += 1j * imaginary.value
            real.add_error(imaginary.error, imaginary.cause)
        return real

    def moment(self, direction: Floats, order: int, t: Floats, relative: float) -> Outcome:
        """E (direction.X(t))^order, if it is finite."""
        scale = float(direction @ [coordinate.scale for coordinate in self.coordinates])
        tolerance = Tolerance(relative, floor=relative * (scale / 1000) ** order, relative=relative)
        axis = Axis(revivals=self.revivals.in_time([], "sf"))
        is_light = all(coordinate.is_light for coordinate in self.coordinates)

        def sample(problems: Problems, request: Request) -> Samples:
            return moment_transform(
                problems.transient, direction, order, scale, is_light, request.nodes[0], request.accuracy
            )

        return solve(self._problem(sample, [axis], tolerance, t, _MOMENT_ARGUMENTS), t[None])
