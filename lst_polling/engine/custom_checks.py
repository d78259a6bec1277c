"""Checks that a user's discipline is a branching discipline of the queue at which it is used."""

import numpy as np

from lst_polling.engine.periods.service import Service, Visit
from lst_polling.engine.recursion import Recursion
from lst_polling.engine.request import ProductRequest
from lst_polling.engine.schedule import Schedule
from lst_polling.errors import ModelError
from lst_polling.model.schema import quoted


@np.errstate(all="ignore")
def _fault(schedule: Schedule, unit: float, period: Service) -> str:
    """What is wrong with the discipline of this visit; empty if nothing is."""
    # The clock stands for the arguments of all other queues.
    clock = unit * np.array([0, 1e-30, 1e-7, 0.1, 1, 10, 1 + 3j])
    none = np.zeros(1, dtype=np.int64)
    request = ProductRequest(0 * clock[None], np.full(schedule.slots, -1), none, none, clock)
    visit = Visit(Recursion(schedule, request), period, clock)
    root = visit.exhaustive()
    try:
        eta, fixed = (np.asarray(period.discipline.exponent(u.copy(), visit), dtype=complex) for u in (3 * root, root))
    except ModelError:
        raise
    except Exception as error:
        return f"raised {type(error).__name__}: {error}; it must take an array of complex numbers and a visit"
    if eta.shape != clock.shape:
        return f"gives shape {eta.shape} for an argument of shape {clock.shape}; it must give one value for each"
    if not np.isfinite(eta).all():
        return "gives a value that is not finite; it must be defined wherever the real parts are not negative"
    if abs(eta[0]) > 0:
        return f"gives {eta[0].real:g} where all arguments are 0; a Laplace exponent is 0 there"
    if (eta.real < 0).any() or (abs(eta.imag[:-1]) > 1e-9 * abs(eta[:-1])).any():
        return "is negative or not real at a positive argument; mind the sign: E exp(-u.H(x)) = exp(-x eta(u))"
    if not abs(eta[1] / root[1] - eta[2] / root[2]) < 0.3:
        return "loses its digits at small arguments; write it with expm1 and log1p"
    if np.allclose(eta, 3 * root, rtol=1e-9, atol=0):
        return "never serves; it must do more than return its argument"
    if not np.allclose(fixed, root, rtol=1e-7, atol=0) or (eta.real[2:-1] < root.real[2:-1] * (1 - 1e-7)).any():
        return (
            "is not that of a server who stops in time and conserves work: at u = visit.exhaustive() it must give "
            "that same value, and above it no less"
        )
    return ""


def check_disciplines(schedule: Schedule, unit: float, names: list[str]) -> None:
    for visit in schedule.visits:
        if not visit.discipline.is_built_in() and (fault := _fault(schedule, unit, visit)):
            raise ModelError(f"queue {quoted(names[visit.slot])}: discipline {fault}")
