"""Laws, inputs and disciplines that users give as Python callables. They run on the array driver."""

import inspect
import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainValidator, model_validator

from lst_polling.errors import ModelError
from lst_polling.model.bernstein import Bernstein, Evaluator, Number
from lst_polling.model.disciplines import Discipline, Visit
from lst_polling.model.elementary import Numbers
from lst_polling.model.inputs import Subordinator
from lst_polling.model.laws import Law
from lst_polling.model.numerics.callables.curve import Curve
from lst_polling.model.numerics.callables.function import UserFunction
from lst_polling.model.schema import Converted, NonNegative, VectorLike, number


def _function(*arguments: str) -> PlainValidator:
    def validate(value: Any) -> Any:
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


Transform = Annotated[Callable[[Any], Any], _function("s")]
Extended = Annotated[float, number(lambda x: x >= 0, "zero, positive or inf", or_inf=True)]


class _Custom(Bernstein):
    """What a custom law and a custom process share."""

    def _given(self) -> tuple[UserFunction, float | None]:
        """The callable and the mean."""
        raise NotImplementedError

    def _higher(self) -> tuple[float, ...]:
        """The moments that were given, from the second on."""
        raise NotImplementedError

    @cached_property
    def _curve(self) -> Curve:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it is tried far outside the range that it was written for
            return Curve(*self._given(), self.decay_rate())

    @model_validator(mode="after")
    def _check_callable(self) -> Self:
        revealed = self._curve.moments
        for order, given in enumerate(self._higher(), 2):
            if order in revealed and not math.isclose(given, revealed[order][0], rel_tol=1e-6):
                raise ValueError(
                    f"has {given} for the order {order}, where its {self._curve.f.name} gives "
                    f"{revealed[order][0]:.9g}; list the values from the second on"
                )
        if self.decay_rate() > 0 and self._curve.mean:
            self._check_decay()
        return self

    def _check_decay(self) -> None:
        """Left of 0, f(s) / s grows up to the decay rate. Past a singularity it drops, or is not real."""
        curve = self._curve
        s = -min(self.decay_rate(), 30 * curve.scale) * np.linspace(0.02, 0.98, 49)
        with np.errstate(all="ignore"):
            slopes = np.append(curve.mean, curve.f(s) / s)
            wrong = (slopes.real[1:] < np.fmax.accumulate(slopes.real)[:-1] * (1 - 1e-6)) | (
                abs(slopes.imag) > 1e-6 * abs(slopes)
            )[1:]
        for point in s[wrong]:
            raise curve.f.fault(f"is singular between s = {point:.4g} and 0; lower decay, or leave it out")

    def evaluator(self, context: Any = None) -> Evaluator:
        return self._curve if context is None else self._curve.evaluator(context)

    def may_revive(self) -> bool:
        return True

    def oscillates(self) -> bool:
        """Whether it keeps swinging far up the imaginary axis, as atoms above zero make it do."""
        with np.errstate(all="ignore"):
            values = self._curve(self._curve.scale * (1e-4 + 1j * (1e6 + np.arange(40) ** 2.1)))[0].real
        return bool(np.ptp(np.diff(values, 2)) > 1e-4 * abs(values).max())

    def noise(self) -> float:
        """The absolute error to expect of the values, beyond their relative rounding."""
        return self._curve.noise

    def _moment(self, order: int, number: Number) -> Any:
        """As given, or else as far as the callable reveals it to 9 digits; NaN if it is not known."""
        if order == 1:
            return float(self._curve.mean) if number is float else self._curve.precise_mean(number(0).context)
        if order - 2 < len(higher := self._higher()):
            return number(higher[order - 2])
        if math.inf in higher:
            return number(math.inf)
        return number(self._curve.moments.get(order, (math.nan if self._curve.mean else 0.0,))[0])


class CustomLaw(_Custom, Law):
    """A law given by its Laplace-Stieltjes transform.

    Parameters
    ----------
    transform
        s -> E exp(-s X), for complex numbers or arrays of them.
    mean
        Found from the transform if it is left out, and checked against it otherwise.
    moments
        E X^2, E X^3, ...; inf where one is infinite. Those of a light tail are found from the transform.
    decay
        The supremum of the r with E exp(r X) finite: 0 for a heavy tail. Far tails need it.
    complement
        s -> 1 - E exp(-s X), written so that it does not cancel at small s. It makes a heavy tail more
        accurate, and can stand in for `transform`.
    sampler
        (rng, size) -> samples. Only `sample` needs it.

    Examples
    --------
    >>> law = CustomLaw(lambda s: 1 / ((1 + s) * (1 + 2 * s)))
    >>> round(law.moment(1), 12), round(law.moment(2), 12)
    (3.0, 14.0)
    """

    transform: Transform | None = None
    mean: NonNegative | None = None
    moments: Converted[tuple[Extended, ...], VectorLike] = Field(default=(), kw_only=True)  # type: ignore[arg-type]
    decay: Extended | None = Field(default=None, kw_only=True)
    complement: Transform | None = Field(default=None, kw_only=True)
    sampler: Annotated[Callable[[Any, int], Any], _function("rng", "size")] | None = Field(default=None, kw_only=True)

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
            s = self._curve.scale * np.array([0.3, 1 + 1j, 4])
            if not abs(UserFunction(self.transform, "transform")(s) - self._curve(s)[0]).max() < 1e-7:
                raise ValueError("has a transform and a complement that do not sum to 1; correct one of them")
        roots = [moment ** (1 / order) for order, moment in enumerate([self._curve.mean, *self.moments], 1)]
        for order in np.flatnonzero(np.array(roots[1:]) < np.array(roots[:-1]) * (1 - 1e-9)) + 2:
            raise ValueError(f"has too small a moment of order {order} for those before; list E X^2, E X^3, ...")
        return self

    def decay_rate(self) -> float:
        return math.nan if self.decay is None else self.decay

    def atoms(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Only an atom at zero can be told from the transform."""
        mass = 1 - self._curve.limit
        return (np.zeros(1), np.array([mass])) if mass > 1e-14 + self.noise() else super().atoms()

    def sample(self, rng: np.random.Generator, size: int) -> NDArray[np.float64]:
        if self.sampler is None:
            raise ModelError("CustomLaw cannot be sampled from its transform; give it a sampler")
        return np.asarray(self.sampler(rng, size), dtype=float)


class CustomProcess(_Custom, Subordinator):
    """An input process given by its Laplace exponent.

    Parameters
    ----------
    exponent
        s -> phi(s), where E exp(-s W(t)) = exp(-t phi(s)), for complex numbers or arrays of them.
    mean
        Per unit time. Found from the exponent if it is left out, and checked against it otherwise.
    cumulants
        Per unit time, from the variance on; inf where one is infinite. Those of a light tail are found.
    decay
        The supremum of the r with phi(-r) finite: 0 for a heavy tail. Far tails need it.
    drift_rate
        The rate at which it flows between its jumps; by default the limit of phi(s) / s.

    Examples
    --------
    >>> process = CustomProcess(lambda s: 0.1 * s + 0.5 * np.log(1 + s))
    >>> round(process.moment(1), 12), round(process.drift(), 12)
    (0.6, 0.1)
    """

    exponent: Transform
    mean: NonNegative | None = None
    cumulants: Converted[tuple[Extended, ...], VectorLike] = Field(default=(), kw_only=True)  # type: ignore[arg-type]
    decay: Extended | None = Field(default=None, kw_only=True)
    drift_rate: NonNegative | None = Field(default=None, kw_only=True)

    def _given(self) -> tuple[UserFunction, float | None]:
        return UserFunction(self.exponent, "exponent"), self.mean

    def _higher(self) -> tuple[float, ...]:
        return self.cumulants

    @model_validator(mode="after")
    def _check_drift(self) -> Self:
        drift, curve = self.drift(), self._curve
        if abs(drift - curve.drift) > 1e-6 * curve.mean and (curve.drift or drift > curve.least_slope):
            raise ValueError(f"has the drift_rate {drift}, but exponent(s) / s tends to {curve.drift:.9g}; correct it")
        return self

    def decay_rate(self) -> float:
        return math.nan if self.decay is None else self.decay

    def drift(self) -> float:
        return self._curve.drift if self.drift_rate is None else self.drift_rate

    def at_infinity(self) -> float:
        return self._curve.limit


class CustomDiscipline(Discipline):
    """A branching discipline given by the exponent eta of what replaces a unit of work in a visit.

    `fn(u, visit)` gets the argument `u` of the visited queue. It builds eta from `u`, `visit.gated(u)`
    and `visit.exhaustive()`, all of them arrays.

    Examples
    --------
    Serve in two gated rounds:

    >>> twice = CustomDiscipline(lambda u, visit: visit.gated(visit.gated(u)))
    """

    fn: Annotated[Callable[[Numbers, Visit], Numbers], _function("u", "visit")]

    def exponent(self, u: Numbers, visit: Visit) -> Numbers:
        return self.fn(u, visit)
