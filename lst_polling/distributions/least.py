"""The atom at the least value of a quantity: the limit of exp(s low) F(s) as s grows.

If the least value is 0, that is the transform at an infinite argument. Otherwise the two factors cancel, and the
rounding of `low` alone decides whether the limit is the atom, 0 or infinity. So the limit is taken before any number
is formed. Each argument of the recursion tends to c s + d, which is written d + i c epsilon. Fluid and constant times
are linear, and map c and d apart. A law or process is at its limit wherever c is not 0, and is itself wherever c is 0.
The logarithm of the product then has that of the atom as its real part, and the atom's place in its imaginary part.
"""

from dataclasses import replace

import numpy as np

from inversion.arithmetic import EPSILON, Array, Floats, Numbers, arithmetic_of, magnitude
from inversion.estimate import Outcome
from inversion.methods.lattice import PRECISION
from inversion.options import Options
from lst_polling.engine import surrogates
from lst_polling.engine.domain import INFINITY
from lst_polling.engine.engine import Effort
from lst_polling.engine.schedule import Schedule
from lst_polling.engine.stand_ins import Wrapper
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.inputs import Fluid, Subordinator
from lst_polling.model.laws import Law
from lst_polling.numerics.elementary import exp, real
from lst_polling.numerics.formulas import Context, Evaluator
from lst_polling.quantities.average import Average
from lst_polling.quantities.quantity import AtEpoch, Quantity
from lst_polling.quantities.structure import Structure

_STEP = 1e-110
"""The epsilon above, on the quantity's own scale. Its square is below the precision of any number of digits."""
_WORN_OUT = 1e-40
"""A c this small has gone round a loop of fluid queues many times, and so will go round it for ever."""
_VANISHED = 1e3 * EPSILON
"""A product that is within its error of 0, with an error below this, has a factor that is 0 but for its rounding."""


class _NoAtomError(Exception):
    """The least value needs a chance event in each of infinitely many cycles."""


class _AtLimit(Wrapper):
    """A law or process at arguments d + i c `step`. Where c is not 0, a law counts only if it has the value `low`."""

    step: float
    low: float = 0.0

    def _limit(self, s: Numbers) -> tuple[Numbers, Numbers]:
        """Its value and its derivative where c is not 0."""
        function = self.function
        if isinstance(function, Subordinator):  # the jumps of a process with a drift are not known
            drift = function.drift()
            return s * drift + (0 if drift else min(function.at_infinity(), INFINITY)), 0 * s + drift
        assert isinstance(function, Law)
        values, probabilities = function.atoms()
        chance = probabilities[values == self.low].sum() if self.low else 1 - function.at_infinity()
        if chance < 1 and (magnitude(s.astype(complex).imag) < _WORN_OUT * self.step).any():
            raise _NoAtomError
        transform = exp(s * -self.low) * chance
        return 1 - transform, transform * self.low

    def evaluator(self, context: Context | None = None) -> Evaluator:
        evaluate = self.function.evaluator(context)

        def at_limit(s: Numbers) -> tuple[Numbers, Numbers]:
            is_infinite = s.astype(complex).imag != 0
            value, slope = 0 * s, 0 * s
            for chosen, formula in (is_infinite, self._limit), (~is_infinite, evaluate):
                if chosen.any():
                    value[chosen], slope[chosen] = formula(s[chosen])
            # A quadrature may leave a trace of an imaginary part, which would pass for a c.
            return np.where(is_infinite, value, real(value) + 0j), real(slope) + 0j

        return at_limit


def _at_limit(schedule: Schedule, step: float) -> Schedule:
    """The surrogate for such arguments. With an environment, a switch-over is least only in its shortest states."""

    def of_input(function: Bernstein) -> Bernstein:
        is_random = isinstance(function, Law | Subordinator) and not isinstance(function, Fluid)
        return _AtLimit(function, step) if is_random else function

    periods = [
        period.with_laws(tuple(_AtLimit(law, step, period.least(False).duration) for law in period.laws))
        for period in schedule.periods
    ]
    return replace(surrogates.substituted(schedule, of_input), periods=periods)


def _shares(quantity: AtEpoch | Average, s: Array, effort: Effort) -> tuple[Numbers, Floats, Floats, Floats]:
    """The mass of each least path that stands still, with its error, its level, and the cycles of its product."""
    step = s[0, 0].imag
    if isinstance(quantity, AtEpoch):
        products = quantity.products(s, effort)
        mass, _, error, *_ = quantity.transforms(products, s, 0.0, 0.0)
        is_still = np.ones(mass.shape, dtype=bool)
    else:
        products, _, ((mass, error), _, exponent, _) = quantity.shares(s, effort)
        is_still = abs(exponent.astype(complex).imag) <= PRECISION * float(step)
    levels = -products.value.astype(complex).imag / float(step)
    return real(mass)[is_still], error[is_still], levels[is_still], products.cycles[is_still]


def _above_zero(quantity: Quantity, options: Options) -> Outcome:
    arithmetic = options.arithmetic
    values = quantity.evaluate(arithmetic.numbers([[INFINITY]]), Effort(n_jobs=options.n_jobs))
    tail, error = arithmetic.apply("real", values.complement), values.error
    # If work is never served in full, the product falls for ever, and there is no atom at 0.
    if values.cycles[0] >= quantity.engine.most_cycles(arithmetic):
        return Outcome.of(1 + 0 * tail, np.nan_to_num(0 * magnitude(values.value), nan=np.inf))
    has_no_atom = magnitude(values.value)[0] <= error[0] < _VANISHED
    return Outcome.of(1 + 0 * tail if has_no_atom else tail, np.nan_to_num(error, nan=np.inf))


def above_least(structure: Structure, options: Options) -> Outcome:
    """P(X > its least value). If that is positive, a wait must have switch-overs, which leave it no atom there."""
    quantity, arithmetic = structure.quantity, options.arithmetic
    if not structure.low:
        return _above_zero(quantity, options)
    outcome = Outcome.of(arithmetic.reals([1.0]))
    if not isinstance(quantity, AtEpoch | Average):
        return outcome
    step = _STEP * quantity.unit
    limit = quantity.on(_at_limit(quantity.schedule, step))
    try:
        masses, errors, levels, cycles = _shares(limit, arithmetic.numbers([[1j * step]]), Effort())
    except _NoAtomError:
        return outcome
    # NaN stays in, so that it is flagged.
    counts = ~(levels > structure.low * (1 + PRECISION)) & (cycles < limit.engine.most_cycles(arithmetic))
    if not (mass := magnitude(masses[counts]).sum()) <= errors[counts].sum() < _VANISHED:
        outcome.value -= masses[counts].sum()
        noise = quantity.engine.noise * cycles.max()
        has_unknown_jumps = any(
            isinstance(function, Subordinator) and function.drift() and not isinstance(function, Fluid)
            for function in quantity.schedule.functions
        )
        error = errors[counts].sum() + mass * max(noise, has_unknown_jumps) + arithmetic_of(masses).epsilon
        outcome.error[0] = np.nan_to_num(error, nan=np.inf)
    return outcome
