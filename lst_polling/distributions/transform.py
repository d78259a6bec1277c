"""The transform itself, for users: values at their arguments, with errors and the cycles used."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from inversion import Estimate
from inversion.arithmetic import DOUBLES, Array, Floats, MultiplePrecision, arithmetic_of, magnitude
from lst_polling.distributions.advice import has_custom_laws
from lst_polling.engine.domain import INFINITY, SATURATED
from lst_polling.engine.engine import Effort
from lst_polling.interface.arguments import Accuracy, Result, checked, transform_arguments
from lst_polling.quantities.moments import is_influenced
from lst_polling.quantities.quantity import Quantity

_DEFAULT_TOL = 1e-12
"""The manual promises this for the transform, which loses no digits to an inversion."""
_GUARD_DIGITS = 10
"""With `digits`, the product is worked out with this many more. It is chosen, for the rounding of many factors."""


@dataclass(frozen=True)
class TransformEstimate(Estimate):
    """An `Estimate` of a transform, whose `evaluations` is the number of cycles in the longest product.

    Attributes
    ----------
    cycles : int or ndarray
        For each argument, the number of cycles after which the infinite product was truncated.
    """

    cycles: Result = 0


def _evaluated(quantity: Quantity, s: Array, effort: Effort) -> tuple[Array, Floats, Floats]:
    """The values, errors and cycles at arguments of shape (dimension, n); NaN where the expectation does not exist."""
    arithmetic = arithmetic_of(s)
    s = np.where(arithmetic.apply("real", s) > SATURATED, arithmetic.numbers(INFINITY), s)
    used = (s != 0).any(axis=1)
    if used.any():  # the visits to a queue with no argument need no products of their own
        quantity = replace(quantity, rows=np.where(used[quantity.rows], quantity.rows, -1))
    values = quantity.evaluate(s, effort)
    value = values.value
    error = values.error + arithmetic.epsilon * magnitude(value) * (s != 0).any(axis=0)
    if (coarse := quantity.coarser()) is not quantity:
        error = error + magnitude(coarse.evaluate(s, effort).value - value)
    # Left of the imaginary axis, the formulas may go on where the expectation has ended.
    real = arithmetic.apply("real", s).astype(float)
    if (left := (real < 0).any(axis=0)).any():
        exists = quantity.evaluate(real[:, left] + 0j, Effort(), log_scale=None).exists
        exists &= not is_influenced(quantity, used * 1.0, lambda law: np.isnan(law.decay_rate()))
        value[left] = np.where(exists, value[left], value[left] * np.nan)
    return value, np.where(np.isfinite(magnitude(value) + error), error, np.inf), values.cycles


@np.errstate(all="ignore")
def transform_estimate(
    quantity: Quantity, u: ArrayLike, accuracy: Accuracy, fixed: int | None = None
) -> TransformEstimate:
    """E exp(-u.X) for u of shape (..., dimension); NaN where the expectation does not exist.

    With a `fixed` number of cycles, the error is the distance of the plain product from the infinite one.
    """
    options = checked(accuracy, default_tol=_DEFAULT_TOL)
    digits = accuracy.get("digits")
    arithmetic = MultiplePrecision.of(digits + _GUARD_DIGITS) if digits else DOUBLES
    given = transform_arguments(u, quantity.dimension, arithmetic)
    shape = given.shape[:-1]
    if not given.size:
        return TransformEstimate(np.empty(shape, complex), np.empty(shape), np.empty(shape, bool), "product", 0)
    s = given.reshape(-1, quantity.dimension).T
    # Truncation is cheap to tighten, and a quotient at an arbitrary epoch magnifies it.
    truncation = max(options.tol / 100, arithmetic.epsilon) if accuracy.get("tol") else None
    value, error, cycles = _evaluated(quantity, s, Effort(truncation, options.n_jobs))
    if fixed:
        plain = _evaluated(quantity, s, Effort(n_jobs=options.n_jobs, cycles=fixed))[0]
        error = np.nan_to_num(error + magnitude(plain - value), nan=np.inf, posinf=np.inf)
        value, cycles = plain, np.full(len(error), fixed)
    converged = (error <= options.tol * np.maximum(1, np.nan_to_num(magnitude(value)))) & (error < np.inf)
    # NaN gives NaN, as it does in every other method.
    undefined = (np.isnan(magnitude(s)) & ~(arithmetic.apply("real", s) > SATURATED)).any(axis=0)
    value[undefined] *= np.nan
    error[undefined] = 0.0
    converged[undefined] = True
    reason = "" if converged.all() else "the rounding errors exceed the tolerance; raise tol, or set digits"
    if fixed and reason:
        reason = f"the product over {fixed:,} cycles is not yet within tol of its limit; raise cycles, or leave it out"
    if (error == np.inf).any():
        custom = ", or a custom law does not state its decay" if has_custom_laws(quantity.engine) else ""
        reason = f"the expectation does not exist there{custom}; keep Re u >= 0"
    found, errors, met, lengths = (array.reshape(shape)[()] for array in (value, error, converged, cycles.astype(int)))
    return TransformEstimate(found, errors, met, "product", int(np.max(lengths)), reason, lengths)
