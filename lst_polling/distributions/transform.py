"""The transform itself, for users: values at their arguments, with errors and the cycles used."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from inversion import Estimate
from inversion.arithmetic import DOUBLES, Arithmetic, MultiplePrecision, magnitude
from inversion.options import count_values
from lst_polling import limits
from lst_polling.engine import surrogates
from lst_polling.engine.engine import Effort
from lst_polling.engine.schedule import INFINITY, SATURATED
from lst_polling.errors import ModelError
from lst_polling.model.distribution import Accuracy, checked
from lst_polling.quantities.moments import is_influenced
from lst_polling.quantities.quantity import Quantity

_DEFAULT_TOL = 1e-12


@dataclass(frozen=True)
class TransformEstimate(Estimate):
    """An `Estimate` of a transform. `cycles` is the length of each product, and `evaluations` the longest."""

    cycles: Any = 0


def _arguments(u: Any, dimension: int, arithmetic: Arithmetic) -> Any:
    try:
        limits.check("the number of arguments", count_values(u), limits.POINTS, "ask in parts")
        given = arithmetic.numbers(u)
    except (TypeError, ValueError) as error:
        raise (
            error if isinstance(error, ModelError) else ModelError(f"the argument is {u!r:.60}; it must be numbers")
        ) from None
    if given.shape[-1:] != (dimension,):
        raise ModelError(f"the argument has shape {given.shape}; it must be (..., {dimension}), with one entry a queue")
    return given


@np.errstate(all="ignore")
def transform_estimate(quantity: Quantity, u: Any, accuracy: Accuracy) -> TransformEstimate:
    """E exp(-u.X) for u of shape (..., dimension); NaN where the expectation does not exist."""
    options, digits = checked(accuracy), accuracy.get("digits")
    arithmetic = MultiplePrecision.of(digits + 10) if digits else DOUBLES
    tol = options.tol if digits or accuracy.get("tol") else _DEFAULT_TOL
    given = _arguments(u, quantity.dimension, arithmetic)
    s, shape = given.reshape(-1, quantity.dimension).T, given.shape[:-1]
    if not s.size:
        return TransformEstimate(np.empty(shape, complex), np.empty(shape), np.empty(shape, bool), "product", 0)
    s = np.where(arithmetic.apply("real", s) > SATURATED, arithmetic.numbers(INFINITY), s)
    used = (s != 0).any(axis=1)  # queues with no argument need no spans of their own
    if used.any():
        quantity = replace(quantity, rows=np.where(used[quantity.rows], quantity.rows, -1))

    # Truncation is cheap to tighten, and a quotient at an arbitrary epoch magnifies it.
    effort = Effort(max(tol / 100, arithmetic.epsilon) if accuracy.get("tol") else None, options.n_jobs)
    values = quantity.evaluate(s, effort)
    value, error = values.value, values.error + arithmetic.epsilon * magnitude(values.value) * (s != 0).any(axis=0)
    if (coarse := quantity.on(surrogates.coarser(quantity.schedule))) is not quantity:
        error = error + magnitude(coarse.evaluate(s, effort).value - value)
    edge = arithmetic.apply("real", s).astype(float)
    if (left := (edge < 0).any(axis=0)).any():
        exists = quantity.evaluate(edge[:, left] + 0j, Effort(), offset=None).exists
        exists &= not is_influenced(quantity, used * 1.0, lambda curve: np.isnan(curve.decay_rate()))
        value[left] = np.where(exists, value[left], value[left] * np.nan)
    error = np.where(np.isfinite(magnitude(value) + error), error, np.inf)
    converged = (error <= tol * np.maximum(1, np.nan_to_num(magnitude(value)))) & (error < np.inf)
    unasked = np.isnan(magnitude(s)).any(axis=0)  # NaN gives NaN, as it does in every other method
    value[unasked], error[unasked], converged[unasked] = value[unasked] * np.nan, 0.0, True
    reason = "" if converged.all() else "the rounding errors exceed the tolerance; raise tol, or set digits"
    if (error == np.inf).any():
        reason = "the expectation does not exist there, or a custom law does not state its decay; keep Re u >= 0"
    found, doubt, met, cycles = (a.reshape(shape)[()] for a in (value, error, converged, values.cycles.astype(int)))
    return TransformEstimate(found, doubt, met, "product", int(np.max(cycles)), reason, cycles)
