"""The three public functions."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import Numbers, apply, epsilon, magnitude
from inversion.callables import Transform, measuring_noise
from inversion.estimate import Estimate
from inversion.euler import euler
from inversion.methods import METHODS
from inversion.multivariate import Axis, multivariate
from inversion.options import Options
from inversion.origin import initial_value
from inversion.oscillation import Search, is_singular_inside
from inversion.problem import Floats, Outcome, Problem, Sampler, Status, reason

_PROBE = np.array([3.1 + 0.7j, 5.3 + 4.1j, 7.7 + 23.9j, 9.1 + 151.3j])
_FAR_PROBE = 4.3 + 1.7j * 1e4 ** np.arange(1, 4)
_MAX_COEFFICIENT = 2_000_000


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


def _solve(
    transform: Transform,
    move: Callable[[Numbers], Numbers],
    options: Options,
    growth: Numbers,
    solver: Callable[[Problem, Outcome], None],
) -> Estimate:
    """Run `solver` on each real component of a function that was divided by exp(`growth`), and put them together."""
    context, shape, growth = options.context, growth.shape, growth.ravel()
    with np.errstate(all="ignore"):
        factor = apply("exp", growth, context)
        # One floor serves all points; the final judgement is by each point's own.
        floor = float(np.exp(-np.nanmax(growth.astype(float), initial=-np.inf)).clip(0, 1e300))

    def solved(sampler: Sampler) -> Outcome:
        outcome = Outcome.blank(len(growth), context)
        tol = options.tol / (1 + transform.is_complex)
        budget = 1 << (11 if context else 16 if transform.axis is None else 18)
        solver(Problem(sampler, lambda size: tol * np.maximum(floor, size), tol, context, budget), outcome)
        return outcome

    outcomes = [solved(sampler) for sampler in transform.samplers(move)]
    value, error, status = (np.array([getattr(o, name) for o in outcomes]) for name in ("value", "error", "status"))
    with np.errstate(all="ignore"):
        if transform.is_complex:
            half = len(value) // 2
            value, error = value[:half] + 1j * value[half:], np.hypot(error[:half], error[half:])
            status = np.maximum(status[:half], status[half:])
        value = value * factor
        error = error * magnitude(factor) + epsilon(context) * magnitude(growth * value)
        error = np.where(error < np.inf, error, np.inf)
        converged = (error <= options.tol * np.maximum(1, magnitude(value))) & (error < np.inf)
    status = np.where(converged, Status.CONVERGED, np.maximum(status, Status.ROUNDING))
    value, error, converged = (a.T.reshape(shape + transform.shape)[()] for a in (value, error, converged))
    return Estimate(value, error, converged, options.method, transform.evaluations, reason(status))


def _distrust(outcome: Outcome, singular: Any) -> Outcome:
    """Where the nodes do not see the whole function, nothing is known about the error."""
    outcome.status[singular] = Status.ALIASED
    outcome.error[np.isin(outcome.status, [Status.UNRESOLVED, Status.ALIASED])] = np.inf
    return outcome


def _probe(t: Floats) -> Numbers:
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

    Examples
    --------
    >>> result = invert(lambda s: 1 / (s + 1), [1, 2])
    >>> result.value, result.converged
    (array([0.36787944, 0.13533528]), array([ True,  True]))
    """
    options, shift = Options.checked(tol, method, digits, n_jobs), _number("abscissa", abscissa)
    given = options.points(t)
    points, plain = given.ravel(), given.ravel().astype(float)
    transform = Transform(F, shift + _probe(plain)[None], options.context, n_jobs)
    inside = (plain > 1e-280) & (plain < 1e280)

    def solver(problem: Problem, outcome: Outcome) -> None:
        outcome.settle(plain < 0, 0.0, options.context)
        if (plain == 0).any():
            outcome.put(plain == 0, initial_value(problem))
        if inside.any():
            search = Search(problem, plain[inside].min(), plain[inside].max())
            problem = measuring_noise(problem)._replace(bandwidth=search.bandwidth)
            found = METHODS[options.method](problem, points[inside])
            horizon, missed = search.horizon(), found.status != Status.CONVERGED
            outcome.put(inside, _distrust(found, (plain[inside] > horizon) | (missed & (horizon < np.inf))))

    growth = (np.where(inside, points, 0) * shift).reshape(given.shape)
    return _solve(transform, lambda s: s + shift, options, growth, solver)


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
    transform = Transform(F, shift + probe, options.context, n_jobs)
    inside = ((plain > 1e-100) & (plain < 1e100)).all(axis=0)

    def along(problem: Problem, axis: int) -> Search:
        """The singularities in one argument, with the others held fixed right of their lines."""
        fixed = 5.3 / np.median(plain[:, inside], axis=1)

        def sampler(s: Numbers) -> tuple[Numbers, Floats]:
            return problem.sampler(np.array([s if k == axis else 0 * s + fixed[k] for k in range(dimension)]))

        return Search(problem._replace(sampler=sampler), plain[axis, inside].min(), plain[axis, inside].max())

    def solver(problem: Problem, outcome: Outcome) -> None:
        outcome.settle((plain < 0).any(axis=0) & ~np.isnan(plain).any(axis=0), 0.0, options.context)
        if inside.any():
            searches = [along(problem, axis) for axis in range(dimension)]
            axes = [Axis(t[inside], bandwidth=search.bandwidth) for t, search in zip(columns, searches, strict=True)]
            budget = problem.budget * (256 if options.context else 8)
            found = multivariate(measuring_noise(problem)._replace(budget=budget), axes, False, options.method)
            beyond = [search.horizon() for search in searches] < plain[:, inside].T
            outcome.put(inside, _distrust(found, beyond.any(axis=1)))

    growth = (np.where(inside, columns, 0) * shift).sum(axis=0).reshape(given.shape[:-1])
    return _solve(transform, lambda s: s + shift, options, growth, solver)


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
    given, context = options.points(k, "the indices"), options.context
    plain = given.ravel().astype(float)
    if (wrong := (plain != np.round(plain)) | (plain > _MAX_COEFFICIENT)).any():
        raise ValueError(
            f"an index is {plain[wrong][0]:g}; it must be whole and within the limit of {_MAX_COEFFICIENT:,}"
        )
    transform = Transform(P, radius * np.exp(-_PROBE[None] / 8), context, n_jobs)

    def solver(problem: Problem, outcome: Outcome) -> None:
        outcome.settle(plain < 0, 0.0, context)
        if (plain >= 0).any():
            found = euler(measuring_noise(problem), given.ravel()[plain >= 0], sequence=True)
            outcome.put(plain >= 0, _distrust(found, is_singular_inside(problem, plain.max())))

    rate = -(context.log if context else math.log)(radius)
    growth = (np.where(plain < 0, 0, given.ravel()) * rate).reshape(given.shape)
    result = _solve(transform, lambda s: radius * apply("exp", -s, context), options, growth, solver)
    return replace(result, reason=result.reason.replace("right of the line; set abscissa", "inside; lower radius"))
