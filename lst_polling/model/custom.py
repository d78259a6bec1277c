"""Laws, inputs and disciplines that users give as Python callables. They run on the array driver."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from inversion.arithmetic import Floats, Numbers, Scalar
from lst_polling.errors import ModelError
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.disciplines import Discipline, Visit
from lst_polling.model.inputs import Subordinator
from lst_polling.model.laws import Law
from lst_polling.model.schema import Converted, NonNegative, VectorLike, number
from lst_polling.numerics.callables.checked import CheckedFunction
from lst_polling.numerics.callables.function import UserFunction
from lst_polling.numerics.formulas import Context, Evaluator, Number

# The relative tolerances with which a user's statements must agree with their callable. All are chosen.
_TYPED = 1e-6
"""A moment, a drift or a decay rate may have been typed with so few digits."""
_SUM_TO_ONE = 1e-7
_RISING_MOMENTS = 1e-9
_LEAST_ATOM = 1e-14
"""A smaller mass at zero cannot be told from the rounding error of the transform."""
_FARTHEST_DECAY = 30
"""A decay rate is checked up to this many times the scale of f; further left the transform may overflow."""
_FAR_FREQUENCIES = 1e-4 + 1j * (1e6 + np.arange(40) ** 2.1)
"""Multiples of the scale, far up the imaginary axis, and unevenly spaced so that no period fits them all."""
_LEAST_OSCILLATION = 1e-4


def _function(*arguments: str) -> PlainValidator:
    def validate(value: object) -> object:
        demand = f"it must be a function of ({', '.join(arguments)})"
        if not callable(value):
            raise ValueError(f"is {value!r:.60}; {demand}")
        try:
            inspect.signature(value).bind(*arguments)
        except TypeError:
            raise ValueError(f"takes other arguments; {demand}") from None
        except ValueError:  # compiled functions need not have a signature
            pass
        return value

    return PlainValidator(validate)


Transform = Annotated[Callable[[Numbers], Numbers], _function("s")]
NonNegativeOrInfinite = Annotated[float, number(lambda x: x >= 0, "zero, positive or inf", or_inf=True)]


class _Custom(Bernstein):
    """What a custom law and a custom process share."""

    def _given(self) -> tuple[UserFunction, float | None]:
        """The callable and the mean."""
        raise NotImplementedError

    def _higher(self) -> tuple[float, ...]:
        """The moments that were given, from the second on."""
        raise NotImplementedError

    @cached_property
    def _checked(self) -> CheckedFunction:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the callable is tried far outside the range that it was written for
            return CheckedFunction(*self._given(), self.decay_rate())

    @model_validator(mode="after")
    def _check_callable(self) -> Self:
        revealed = self._checked.moments
        for order, given in enumerate(self._higher(), 2):
            if order in revealed and not math.isclose(given, revealed[order][0], rel_tol=_TYPED):
                raise ValueError(
                    f"has {given} for the order {order}, where its {self._checked.f.name} gives "
                    f"{revealed[order][0]:.9g}; list the values from the second on"
                )
        if self.decay_rate() > 0 and self._checked.mean:
            self._check_decay()
        return self

    def _check_decay(self) -> None:
        """Left of 0, f(s) / s grows up to the decay rate. Past a singularity it drops, or is not real."""
        checked = self._checked
        s = -min(self.decay_rate(), _FARTHEST_DECAY * checked.scale) * np.linspace(0.02, 0.98, 49)
        with np.errstate(all="ignore"):
            slopes = checked.f(s) / s
            highest_before = np.fmax.accumulate(np.append(checked.mean, slopes.real[:-1]))
            drops = slopes.real < highest_before * (1 - _TYPED)
            is_complex = abs(slopes.imag) > _TYPED * abs(slopes)
        for point in s[drops | is_complex]:
            raise checked.f.fault(f"is singular between s = {point:.4g} and 0; lower decay, or leave it out")

    def evaluator(self, context: Context | None = None) -> Evaluator:
        """The user's callable stands in the place of a `formula`."""
        return self._checked if context is None else self._checked.precise_evaluator(context)

    def may_oscillate(self) -> bool:
        return True

    def oscillates(self) -> bool:
        """Whether f keeps oscillating far up the imaginary axis, as it does if there are atoms above zero."""
        with np.errstate(all="ignore"):
            values = self._checked(self._checked.scale * _FAR_FREQUENCIES)[0].real
        return bool(np.ptp(np.diff(values, 2)) > _LEAST_OSCILLATION * abs(values).max())

    def noise(self) -> float:
        """The absolute error to expect of the values, beyond their relative rounding."""
        return self._checked.noise

    def _moment(self, order: int, number: Number) -> Scalar:
        """As given, or else as far as the callable reveals it to 9 digits; NaN if it is not known."""
        if order == 1:
            return float(self._checked.mean) if number is float else self._checked.precise_mean(number(0).context)
        if order - 2 < len(higher := self._higher()):
            return number(higher[order - 2])
        if math.inf in higher:
            return number(math.inf)
        return number(self._checked.moments.get(order, (math.nan if self._checked.mean else 0.0,))[0])


class CustomLaw(_Custom, Law):
    """A law given by its Laplace-Stieltjes transform.

    Parameters
    ----------
    transform : callable
        s -> E exp(-s X), for complex numbers or arrays of them.
    mean : float, optional
        Found from the transform if it is left out, and checked against it otherwise.
    moments : sequence of float, optional
        E X^2, E X^3, ...; inf where one is infinite. Those of a light tail are found from the transform.
    decay : float, optional
        The supremum of the r with E exp(r X) finite: 0 for a heavy tail. Far tails need it.
    complement : callable, optional
        s -> 1 - E exp(-s X), written so that it does not cancel at small s. It makes a heavy tail more
        accurate, and can stand in for `transform`.
    sampler : callable, optional
        (rng, size) -> samples. Only `sample` and simulation need it.

    Examples
    --------
    >>> law = CustomLaw(lambda s: 1 / ((1 + s) * (1 + 2 * s)))
    >>> round(law.moment(1), 12), round(law.moment(2), 12)
    (3.0, 14.0)
    """

    transform: Transform | None = None
    mean: NonNegative | None = None
    moments: Converted[tuple[NonNegativeOrInfinite, ...], VectorLike] = Field(default=(), kw_only=True)  # type: ignore[arg-type]
    decay: NonNegativeOrInfinite | None = Field(default=None, kw_only=True)
    complement: Transform | None = Field(default=None, kw_only=True)
    sampler: Annotated[Callable[[np.random.Generator, int], VectorLike], _function("rng", "size")] | None = Field(
        default=None, kw_only=True
    )

    def _given(self) -> tuple[UserFunction, float | None]:
        if self.complement is not None:
            return UserFunction(self.complement, "complement"), self.mean
        if self.transform is None:
            raise ValueError("needs a transform; give the function s -> E exp(-s X)")
        return UserFunction(self.transform, "transform"), self.mean

    def _higher(self) -> tuple[float, ...]:
        return self.moments

    @model_validator(mode="after")
    def _check_law(self) -> Self:
        if self.transform is not None and self.complement is not None:
            s = self._checked.scale * np.array([0.3, 1 + 1j, 4])
            if not abs(UserFunction(self.transform, "transform")(s) - self._checked(s)[0]).max() < _SUM_TO_ONE:
                raise ValueError("has a transform and a complement that do not sum to 1; correct one of them")
        # By Lyapunov's inequality, (E X^k)^(1 / k) rises with k.
        roots = [moment ** (1 / order) for order, moment in enumerate([self._checked.mean, *self.moments], 1)]
        for order in np.flatnonzero(np.array(roots[1:]) < np.array(roots[:-1]) * (1 - _RISING_MOMENTS)) + 2:
            raise ValueError(f"has too small a moment of order {order} for those before; list E X^2, E X^3, ...")
        return self

    def decay_rate(self) -> float:
        return math.nan if self.decay is None else self.decay

    def atoms(self) -> tuple[Floats, Floats]:
        """Only an atom at zero can be told from the transform."""
        mass = 1 - self._checked.limit
        return (np.zeros(1), np.array([mass])) if mass > _LEAST_ATOM + self.noise() else super().atoms()

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        if self.sampler is None:
            raise ModelError("CustomLaw cannot be sampled from its transform; give it a sampler")
        return np.asarray(self.sampler(rng, size), dtype=float)


@dataclass(frozen=True)
class _Multiple:
    """A Laplace exponent times a factor. Unlike a lambda, it can be pickled and compared."""

    exponent: Callable[[Numbers], Numbers]
    factor: float

    def __call__(self, s: Numbers) -> Numbers:
        return self.exponent(s) * self.factor


class CustomProcess(_Custom, Subordinator):
    """An input process given by its Laplace exponent.

    Parameters
    ----------
    exponent : callable
        s -> phi(s), where E exp(-s W(t)) = exp(-t phi(s)), for complex numbers or arrays of them.
    mean : float, optional
        Per unit time. Found from the exponent if it is left out, and checked against it otherwise.
    cumulants : sequence of float, optional
        Per unit time, from the variance on; inf where one is infinite. Those of a light tail are found.
    decay : float, optional
        The supremum of the r with phi(-r) finite: 0 for a heavy tail. Far tails need it.
    drift_rate : float, optional
        The rate at which it flows between its jumps; by default the limit of phi(s) / s.
    during : str or sequence of str, optional
        The periods in which it flows, such as "visit:NAME"; by default all.
    split : dict of str to float, optional
        Of a shared input: the share of each queue.

    Examples
    --------
    >>> process = CustomProcess(lambda s: 0.1 * s + 0.5 * np.log(1 + s))
    >>> round(process.moment(1), 12), round(process.drift(), 12)
    (0.6, 0.1)
    """

    exponent: Transform
    mean: NonNegative | None = None
    cumulants: Converted[tuple[NonNegativeOrInfinite, ...], VectorLike] = Field(default=(), kw_only=True)  # type: ignore[arg-type]
    decay: NonNegativeOrInfinite | None = Field(default=None, kw_only=True)
    drift_rate: NonNegative | None = Field(default=None, kw_only=True)

    def _given(self) -> tuple[UserFunction, float | None]:
        return UserFunction(self.exponent, "exponent"), self.mean

    def _higher(self) -> tuple[float, ...]:
        return self.cumulants

    @model_validator(mode="after")
    def _check_drift(self) -> Self:
        checked = self._checked
        given, found = self.drift(), checked.drift
        # If exponent(s) / s has not settled, any drift below its least value may be right.
        if abs(given - found) > _TYPED * checked.mean and (found or given > checked.least_slope):
            raise ValueError(f"has the drift_rate {given}, but exponent(s) / s tends to {found:.9g}; correct it")
        return self

    def decay_rate(self) -> float:
        return math.nan if self.decay is None else self.decay

    def drift(self) -> float:
        return self._checked.drift if self.drift_rate is None else self.drift_rate

    def at_infinity(self) -> float:
        return self._checked.limit

    def scaled(self, factor: float) -> Self:
        """The same input, `factor` times as frequent: its Laplace exponent is multiplied by that."""
        if factor == 1:
            return self
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        rates = {name: fields[name] * factor for name in ("mean", "drift_rate") if fields[name] is not None}
        cumulants = [cumulant * factor if factor else 0.0 for cumulant in self.cumulants]  # inf times 0 is 0 here
        return self.parse(fields | rates | {"exponent": _Multiple(self.exponent, factor), "cumulants": cumulants})


class CustomDiscipline(Discipline):
    """A branching discipline given by the exponent eta of what replaces a unit of work in a visit.

    Parameters
    ----------
    fn : callable
        `fn(u, visit)` gets the argument `u` of the visited queue. It builds eta from `u`, `visit.gated(u)` and
        `visit.exhaustive()`, all of them arrays.

    Examples
    --------
    Serve in two gated rounds:

    >>> twice = CustomDiscipline(lambda u, visit: visit.gated(visit.gated(u)))
    """

    fn: Annotated[Callable[[Numbers, Visit], Numbers], _function("u", "visit")]

    def exponent(self, u: Numbers, visit: Visit) -> Numbers:
        return self.fn(u, visit)
