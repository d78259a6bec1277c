"""Small values with their digits: a plain inversion, then a shifted contour, a longer period, and mpmath."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from inversion.arithmetic import Numbers, apply, epsilon, magnitude, new_context, reals
from inversion.line import windows
from inversion.problem import Outcome, Status
from lst_polling.distributions.curve import Ask, Care, Curve
from lst_polling.distributions.results import RELATIVE
from lst_polling.distributions.shifts import Profile, Shift
from lst_polling.engine.engine import is_compilable

_PRECISE_SECONDS = 60.0
"""How long a call may take, in the engine's model of the cost, when it raises the precision by itself."""
_DEPTHS = 12, 30, 80
"""The decades below the scale of the transform that it then reaches, in turn."""


@dataclass
class Scaled:
    """Values that are to be multiplied by exp(`exponent`), which may be beyond the range of doubles."""

    outcome: Outcome
    exponent: Numbers

    def rescaled(self, exponent: Any, context: Any) -> Outcome:
        """The values that are to be multiplied by exp of another exponent."""
        half = apply("exp", (self.exponent - exponent) / 2, context)
        return self.outcome.times(half).times(half)

    def improvable(self) -> Any:
        """Where a better contour or more digits can help; more nodes have been tried."""
        return (self.outcome.status != Status.ROUGH) & (self.outcome.status != Status.UNRESOLVED) & (self.exponent == 0)


def _shifted(curve: Curve, ask: Ask, shift: Shift, y: Numbers, where: Any, result: Scaled) -> None:
    found, old = curve.invert(ask._replace(shift=shift), y[where]), result.outcome
    exponent = y[where] * shift.abscissa + shift.offset
    found.error += shift.rounding(exponent, ask.options.context) * magnitude(found.value)
    if ask.kind == "sf":  # by Chernoff's bound it lies between 0 and 1
        found.value[found.error > 1], found.error[found.error > 1] = 0 * exponent[0] + 0.5, 0.5
    better = np.log(found.error) + exponent.astype(float) < np.log(old.error[where])
    # Had the contour crossed a singularity, the two would differ, and the plain value would be the right one.
    plain = Scaled(found, exponent).rescaled(0, ask.options.context)
    better &= ~(magnitude(plain.value - old.value[where]) > 10 * (plain.error + old.error[where]))
    result.exponent[where[better]] = exponent[better]
    old.put(where[better], Outcome(found.value[better], found.error[better], found.status[better], found.evaluations))


def _precisely(curve: Curve, ask: Ask, y: Numbers, outcome: Outcome, where: Any) -> None:
    """A heavy tail cannot be shifted. It lies far below its transform's scale, so only more digits reach it."""
    digits, seconds, options = -math.log10(ask.options.tol), _PRECISE_SECONDS, ask.options
    for decades in _DEPTHS:
        if not len(where := where[outcome.status[where] != Status.CONVERGED]):
            return
        context, plain = new_context(math.ceil(1.5 * digits) + 8 + decades), y[where].astype(float)
        spans = [(plain[group[0]], plain[group[-1]]) for group in windows(plain)]
        least = 2.1 * (1.5 * digits + 5 + decades) * sum(last / first + 0.8 for first, last in spans)
        each = curve.quantity.seconds(context, options.tol * 10.0**-decades)
        nodes = int(seconds / each / len(spans))
        if least * each > seconds or all(curve.ripples.beyond(*span, nodes) > RELATIVE * options.tol for span in spans):
            return
        precise = ask._replace(options=options._replace(context=context), patient=False, depth=decades * math.log(10))
        found = curve.invert(precise._replace(nodes=nodes), reals(y[where], context))
        seconds -= found.evaluations * each
        found.value = reals(found.value, options.context)
        found.error += epsilon(options.context) * magnitude(found.value)
        outcome.improve(where, found)


def escalate(curve: Curve, profile: Profile, ask: Ask, y: Numbers, rtol: float) -> Scaled:
    """Values that meet the target if they can, and that have a relative error below `rtol` where a shift gives it."""
    context, plain, everyone = ask.options.context, y.astype(float), np.arange(len(y))
    outcome, relative = Outcome.blank(len(y), context), ask._replace(target=lambda size: rtol * size)
    result = Scaled(outcome, reals(np.zeros(len(y)), context))

    def shift_where(where: Any, below: float) -> None:
        for shift, indices in profile.shifts(plain[where]) if len(where) else ():
            if len(far := indices[plain[where[indices]] * shift.abscissa + shift.offset < below]):
                _shifted(curve, relative, shift, y, where[far], result)

    if context:  # too slow to find out by trying
        shift_where(everyone[plain > 0], below=-7)
    if len(near := everyone[result.exponent == 0]):
        floor = float(ask.target(np.ones(1))[0]) if ask.kind == "sf" else 0.0
        rough = ask._replace(target=lambda size: np.maximum(ask.target(size), floor), patient=False)
        outcome.put(near, curve.invert(rough, y[near]))
    shift_where(
        everyone[result.improvable() & (plain > 0) & ~(outcome.error <= rtol * magnitude(outcome.value))], math.inf
    )

    if len(stuck := everyone[result.improvable() & ~(outcome.error <= ask.target(magnitude(outcome.value)))]):
        outcome.improve(stuck, patient := curve.invert(ask, y[stuck]))
        outcome.status[stuck] = patient.status
        heavy = ask.kind == "sf" and ask.options.method == "euler" and not curve.step
        if ask.care == Care.UTMOST and heavy and is_compilable(curve.quantity.schedule):
            _precisely(curve, ask, y, outcome, stuck[(outcome.status[stuck] == Status.ROUNDING) & (plain[stuck] > 0)])
    return result
