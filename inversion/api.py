"""The three public functions."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import DOUBLES, Array, Floats, magnitude
from inversion.callables import Component, Transform, with_noise
from inversion.controller import solve
from inversion.estimate import ADVICE, Cause, Estimate, Outcome, Tolerance
from inversion.methods.origin import initial_value
from inversion.options import Options
from inversion.problem import Axis, Budget, Lattice, Problem, Request, Samples
from inversion.singularities import Search, Section, is_singular_inside

_PROBE = np.array([3.1 + 0.7j, 5.3 + 4.1j, 7.7 + 23.9j, 9.1 + 151.3j])
_FAR_PROBE = 4.3 + 1.7j * 1e4 ** np.arange(1, 4)
_MAX_COEFFICIENT = 2_000_000
_VOUCHED_NODES = 128
"""Without the search, the nodes of a point in doubles. With those that find out the callable's form they are 150."""

_NOT_ANALYTIC = (
    "the callable is not analytic, as if it had a singularity everywhere; "
    "keep the imaginary part of its argument and of its value (no .real, abs or float)"
)
_LOSES_DIGITS = (
    "rounding errors in the callable are too large for these digits; "
    "take every function and constant from s.context, such as s.context.exp, and none from mpmath or NumPy"
)
_INSIDE_RADIUS = "the terms grow too fast, or the series has a singularity inside the radius; lower radius"


def _finite(name: str, value: Any) -> Floats:
    try:
        if not np.iscomplexobj(value) and np.isfinite(array := np.asarray(value, dtype=float)).all():
            return array
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} is {value!r}; it must be real and finite")


def _number(name: str, value: Any) -> float:
    if (array := _finite(name, value)).ndim:
        raise ValueError(f"{name} is {value!r}; it must be one number")
    return float(array)


class _Inversion(NamedTuple):
    """A user's transform, as real functions that are divided by exp(`growth`)."""

    transform: Transform
    move: Callable[[Array], Array]
    """Maps their nodes to the arguments of the callable."""
    probe: Array
    """Some nodes on the scale of the points."""
    options: Options
    growth: Array

    def problem(self, component: Component, *axes: Axis) -> Problem:
        transform, options = self.transform, self.options
        nodes = 1 << (11 if options.arithmetic is not DOUBLES else 16 if transform.axis is None else 18)
        budget = Budget(nodes, nodes * (8 if options.arithmetic is DOUBLES else 256))
        tol = options.tol / (1 + transform.is_complex)
        # One floor serves all points; the final judgement is by each point's own.
        floor = float(np.exp(-np.nanmax(self.growth.astype(float), initial=-np.inf)).clip(0, 1e300))

        def sampler(request: Request) -> list[Samples]:
            values, errors = component(request.nodes)
            return [(values, errors) if request.remainders[0] is None else (values[None], errors[None])]

        tolerance = Tolerance(tol, floor=tol * floor, relative=tol)
        return Problem(sampler, axes, tolerance, lambda _: budget, options.arithmetic, options.method)

    def _advice(self, advice: dict[int, str]) -> dict[int, str]:
        """If the callable itself is at fault, that is the cause of every kind of error."""
        arithmetic, faults = (
            self.options.arithmetic,
            (Cause.ROUNDING, Cause.TRUNCATION, Cause.OSCILLATION, Cause.ALIASING),
        )
        if not self.transform.is_analytic(self.move(arithmetic.numbers(self.probe[:, :2]))):
            return advice | dict.fromkeys(faults, _NOT_ANALYTIC)
        if arithmetic is DOUBLES:
            return advice
        found = [
            with_noise(part, arithmetic.numbers(self.probe[:, :4])) for part in self.transform.components(self.move)
        ]
        noisy = any((errors > 1e6 * arithmetic.epsilon * magnitude(values)).any() for values, errors in found)
        if noisy:
            return advice | dict.fromkeys(faults, _LOSES_DIGITS)
        return advice | {Cause.ROUNDING: advice[Cause.ROUNDING].replace("set digits", "raise digits")}

    def estimate(self, invert_one: Callable[[Component], Outcome], advice: dict[int, str] = ADVICE) -> Estimate:
        """Invert each real component, and put them together."""
        transform, options, growth = self.transform, self.options, self.growth.ravel()
        outcomes = [invert_one(component) for component in transform.components(self.move)]
        value, error, cause = (np.array([getattr(o, name) for o in outcomes]) for name in ("value", "error", "cause"))
        if transform.is_complex:
            half = len(value) // 2
            cause = np.where(error[:half] >= error[half:], cause[:half], cause[half:])
            value, error = value[:half] + 1j * value[half:], np.hypot(error[:half], error[half:])
        factor = options.arithmetic.apply("exp", growth)
        value = value * factor
        error = error * magnitude(factor) + options.arithmetic.epsilon * magnitude(growth * value)
        whole = Outcome(value.T.ravel(), np.where(error < np.inf, error, np.inf).T.ravel(), cause.T.ravel())
        converged = Tolerance(options.tol, floor=options.tol, relative=options.tol).is_met(whole)
        advice = advice if converged.all() else self._advice(advice)
        whole.evaluations = transform.evaluations
        return whole.estimate(converged, self.growth.shape + transform.shape, options.method, advice)


def _zero_where(negative: np.ndarray, options: Options) -> Outcome:
    """Nothing is known yet at the other points."""
    outcome = Outcome.blank(len(negative), options.arithmetic)
    outcome[negative] = Outcome.exact(options.arithmetic.reals(np.zeros(negative.sum())))
    return outcome


def _distrust(outcome: Outcome, singular: Any) -> Outcome:
    """Where the nodes do not see the whole function, nothing is known about the error."""
    outcome.cause[singular], outcome.error[singular] = Cause.ALIASING, np.inf
    return outcome


def _probe(t: Floats) -> Array:
    """Nodes on all the scales of the points, as an imaginary part may show on only one of them."""
    usable = t[(t > 1e-280) & (t < 1e280)]
    least, middle, most = np.quantile(usable, [0, 0.5, 1]) if usable.size else np.ones(3)
    return np.concatenate([_PROBE / middle, _PROBE / least, _PROBE / most, _FAR_PROBE / most])


@np.errstate(all="ignore")
def invert(
    F: Callable[[Any], Any],
    t: ArrayLike,
    method: str = "auto",
    tol: float | None = None,
    *,
    abscissa: float = 0.0,
    digits: int | None = None,
    n_jobs: int | None = None,
    search: bool = True,
) -> Estimate:
    """The function whose Laplace transform is `F`, at the points `t`.

    Parameters
    ----------
    F
        Takes an array of complex numbers, or just one. The function may have complex or array values.
    t
        Negative points give 0, and 0 gives the limit from the right, without any atom there.
    method
        "euler" (which "auto" chooses) or "talbot".
    tol
        The target for the error is tol * max(1, |value|). The default is 1e-10, or 10^-digits.
    abscissa
        No singularity of `F` lies right of this. A negative one keeps the digits of a decaying function.
    digits
        Work in mpmath. `F` then gets one number `s` at a time, and must take its functions from `s.context`.
    n_jobs
        Workers for `F`, as in joblib.
    search
        Whether to look for oscillations beyond the nodes, singularities right of the line and noise, which takes
        thousands of evaluations. With False you vouch that the function is smooth, and a point takes at most 150.

    Returns
    -------
    Estimate
        The values, their errors, and whether they met the tolerance.

    Examples
    --------
    >>> result = invert(lambda s: 1 / (s + 1), [1, 2])
    >>> result.value, result.converged
    (array([0.36787944, 0.13533528]), array([ True,  True]))
    """
    options, shift = Options.checked(tol, method, digits, n_jobs), _number("abscissa", abscissa)
    given = options.points(t)
    points, plain = given.ravel(), given.ravel().astype(float)
    if not isinstance(search, bool | np.bool_):
        raise ValueError(f"search is {search!r}; it must be True or False")
    probe = _probe(plain)[None] if search else _probe(plain)[None, 1:3]
    transform = Transform(F, shift + probe, options.arithmetic, n_jobs)
    inside = (plain > 1e-280) & (plain < 1e280)
    growth = (np.where(inside, points, 0) * shift).reshape(given.shape)
    inversion = _Inversion(transform, lambda s: s + shift, probe, options, growth)

    def searched(component: Component) -> Outcome:
        section = Section(lambda s: component(s[None]), options.arithmetic, options.tol)
        singularities = Search(section, plain[inside].min(), plain[inside].max())
        problem = inversion.problem(partial(with_noise, component), Axis(revivals=singularities.revivals))
        found, horizon = solve(problem, points[None, inside]), singularities.horizon()
        # Beside a singularity that is right of the line, a miss may be worse than it seems.
        doubtful = ~problem.tolerance.is_met(found) & ((found.cause == Cause.ALIASING) | (horizon < np.inf))
        return _distrust(found, (plain[inside] > horizon) | doubtful)

    def vouched(component: Component) -> Outcome:
        nodes = _VOUCHED_NODES * max(1, math.ceil((digits or 0) / 8)) // (1 + transform.is_complex)
        problem = inversion.problem(component, Axis())._replace(nodes_per_point=nodes, smooth=transform.is_complex)
        return solve(problem, points[None, inside])

    def invert_one(component: Component) -> Outcome:
        outcome = _zero_where(plain < 0, options)
        if (plain == 0).any():
            outcome[plain == 0] = initial_value(inversion.problem(component, Axis()), decades=290 if search else 30)
        if inside.any():
            outcome[inside] = (searched if search else vouched)(component)
        return outcome

    return inversion.estimate(invert_one)


@np.errstate(all="ignore")
def invert_joint(
    F: Callable[..., Any],
    points: ArrayLike,
    method: str = "auto",
    tol: float | None = None,
    *,
    abscissa: ArrayLike = 0.0,
    digits: int | None = None,
    n_jobs: int | None = None,
) -> Estimate:
    """The function of d variables whose Laplace transform is `F(s1, ..., sd)`, at `points` of shape (..., d).

    The options are those of `invert`; `abscissa` may have an entry for each variable, and `tol` defaults to
    1e-8 in two dimensions and 1e-6 in more. A negative coordinate gives 0. A zero one is not supported and is
    flagged.

    Examples
    --------
    >>> float(invert_joint(lambda s, t: 1 / ((s + 1) * (t + 2)), [1, 1]).value.round(7))
    0.0497871
    """
    shape = Options.checked(tol, method, digits, n_jobs).points(points).shape
    if not shape or not (dimension := shape[-1]):
        raise ValueError(f"the points have shape {shape}; it must be (..., d), with d coordinates each")
    options, shift = Options.checked(tol, method, digits, n_jobs, dimension), _finite("abscissa", abscissa)
    if shift.shape not in ((), (dimension,)):
        raise ValueError(f"abscissa has shape {shift.shape}; give one number, or one for each of {dimension} variables")
    given, shift = options.points(points), np.broadcast_to(shift, dimension)[:, None]
    columns = given.reshape(-1, dimension).T
    plain = columns.astype(float)
    probe = np.array([np.roll(_probe(row), k) for k, row in enumerate(plain)])
    transform = Transform(F, shift + probe, options.arithmetic, n_jobs)
    inside = ((plain > 1e-100) & (plain < 1e100)).all(axis=0)
    growth = (np.where(inside, columns, 0) * shift).sum(axis=0).reshape(given.shape[:-1])
    inversion = _Inversion(transform, lambda s: s + shift, probe, options, growth)

    def along(component: Component, axis: int) -> Search:
        """The singularities in one argument, with the others held fixed right of their lines."""
        fixed = 5.3 / np.median(plain[:, inside], axis=1)
        scale = 100 * fixed.prod() / fixed[axis]  # which gives the section about the size of the function

        def sample(s: Array) -> Samples:
            values, errors = component(np.array([s if k == axis else 0 * s + fixed[k] for k in range(dimension)]))
            return values * scale, errors * scale

        section = Section(sample, options.arithmetic, options.tol)
        return Search(section, plain[axis, inside].min(), plain[axis, inside].max())

    def invert_one(component: Component) -> Outcome:
        outcome = _zero_where((plain < 0).any(axis=0) & ~np.isnan(plain).any(axis=0), options)
        if inside.any():
            searches = [along(component, axis) for axis in range(dimension)]
            problem = inversion.problem(partial(with_noise, component), *(Axis(revivals=s.revivals) for s in searches))
            found = solve(problem, columns[:, inside])
            beyond = ([search.horizon() for search in searches] < plain[:, inside].T).any(axis=1)
            outcome[inside] = _distrust(
                found, beyond | (~problem.tolerance.is_met(found) & (found.cause == Cause.ALIASING))
            )
        return outcome

    return inversion.estimate(invert_one)


@np.errstate(all="ignore")
def invert_generating(
    P: Callable[[Any], Any],
    k: ArrayLike,
    tol: float | None = None,
    *,
    radius: float = 1.0,
    digits: int | None = None,
    n_jobs: int | None = None,
) -> Estimate:
    """The coefficients of z^k in the power series `P(z)`.

    The options are those of `invert`. `P` must be analytic for |z| < `radius`; giving its true radius of
    convergence keeps the digits of small coefficients. A negative `k` gives 0.

    Examples
    --------
    >>> invert_generating(lambda z: np.exp(z - 1), [0, 3]).value
    array([0.36787944, 0.06131324])
    """
    options = Options.checked(tol, "euler", digits, n_jobs)
    if not (radius := _number("radius", radius)) > 0:
        raise ValueError(f"radius is {radius!r}; it must be positive")
    given, arithmetic = options.points(k, "the indices"), options.arithmetic
    plain = given.ravel().astype(float)
    if (wrong := (plain != np.round(plain)) | (plain > _MAX_COEFFICIENT)).any():
        raise ValueError(
            f"an index is {plain[wrong][0]:g}; it must be whole and within the limit of {_MAX_COEFFICIENT:,}"
        )
    transform = Transform(P, radius * np.exp(-_PROBE[None] / 8), arithmetic, n_jobs)
    rate = -(arithmetic.context or math).log(radius)
    growth = (np.where(plain < 0, 0, given.ravel()) * rate).reshape(given.shape)
    inversion = _Inversion(transform, lambda s: radius * arithmetic.apply("exp", -s), _PROBE[None] / 8, options, growth)

    def invert_one(component: Component) -> Outcome:
        outcome = _zero_where(plain < 0, options)
        if (plain >= 0).any():
            problem = inversion.problem(partial(with_noise, component), Axis((Lattice(1.0),), whole_circle=True))
            found = solve(problem, given.ravel()[None, plain >= 0])
            singular = is_singular_inside(Section(lambda s: component(s[None]), arithmetic, options.tol), plain.max())
            aliased = ~problem.tolerance.is_met(found) & (found.cause == Cause.ALIASING)
            outcome[plain >= 0] = _distrust(found, aliased | singular)
        return outcome

    return inversion.estimate(invert_one, ADVICE | {Cause.ALIASING: _INSIDE_RADIUS})
