"""The three public functions. Each declares a `Problem` for every real component of a user's transform."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import DOUBLES, HUGE, TINY, Array, Complexes, Floats, Mask, magnitude
from inversion.callables import Component, Function, Transform, with_noise
from inversion.controller import solve
from inversion.estimate import ADVICE, Cause, Estimate, Outcome, Tolerance
from inversion.methods.origin import initial_value
from inversion.options import Options
from inversion.problem import Axis, Budget, Coverage, Envelope, Lattice, Problem, Request, Samples
from inversion.spectrum.singularities import Section, Singularities, is_singular_inside

_PROBE = np.array([3.1 + 0.7j, 5.3 + 4.1j, 7.7 + 23.9j, 9.1 + 151.3j])
_FAR_PROBE = 4.3 + 1.7j * 1e4 ** np.arange(1, 4)
"""The nodes, for a point at 1, at which the form of a callable is found out. They are arbitrary, and not round."""
_JOINT_RANGE = 1e100
"""Coordinates lie between this and its reciprocal, so that the products of their nodes are doubles."""
_MAX_COEFFICIENT = 2_000_000
_VOUCHED_NODES = 128
"""Without the search, the nodes of a point in doubles. With those that find out the callable's form they are 150."""

# The budgets are chosen by the cost of an evaluation, from a vectorised callable to one in mpmath.
_VECTORISED_BUDGET = Budget(line=1 << 18, table=1 << 21)
_SCALAR_BUDGET = Budget(line=1 << 16, table=1 << 19)
_MPMATH_BUDGET = Budget(line=1 << 11, table=1 << 19)

_NOISY = 1e4
"""A callable whose noise is this many times the rounding of its arithmetic is to blame for a miss. It is chosen."""
_FAULTS = Cause.ROUNDING, Cause.TRUNCATION, Cause.OSCILLATION, Cause.ALIASING
"""A fault in the callable can look like any of these."""
_NOT_ANALYTIC = (
    "the callable is not analytic, as if it had a singularity everywhere; "
    "keep the imaginary part of its argument and of its value (no .real, abs or float)"
)
_LOSES_DIGITS = (
    "rounding errors in the callable are too large for these digits; "
    "take every function and constant from s.context, such as s.context.exp, and none from mpmath or NumPy"
)
_CANCELS = (
    "rounding errors in the callable are too large for this tolerance, as if its formula cancels; use expm1 and log1p "
    "of scipy.special (NumPy's log1p is inexact for small complex arguments), raise tol, or set digits"
)
_UNEXAMINED = "search=True allows more nodes, and also examines the callable"
_INSIDE_RADIUS = "the terms grow too fast, or the series has a singularity inside the radius; lower radius"


def _finite(name: str, value: ArrayLike) -> Floats:
    try:
        if not np.iscomplexobj(value) and np.isfinite(array := np.asarray(value, dtype=float)).all():
            return array
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} is {value!r}; it must be real and finite")


def _number(name: str, value: ArrayLike) -> float:
    if (array := _finite(name, value)).ndim:
        raise ValueError(f"{name} is {value!r}; it must be one number")
    return float(array)


class _Inversion(NamedTuple):
    """A user's transform, as real functions that are divided by exp(`growth`)."""

    transform: Transform
    move: Callable[[Array], Array]
    """Maps their nodes to the arguments of the callable."""
    probe: Complexes
    """Some nodes on the scale of the points."""
    options: Options
    growth: Array
    """For each point: the abscissa times the point."""
    may_examine: bool = True
    """Whether some 70 more evaluations may be spent to find out if a miss is the fault of the callable."""

    def problem(self, component: Component, *axes: Axis) -> Problem:
        transform, options = self.transform, self.options
        if options.arithmetic is not DOUBLES:
            budget = _MPMATH_BUDGET
        else:
            budget = _SCALAR_BUDGET if transform.axis is None else _VECTORISED_BUDGET
        tol = options.tol / (1 + transform.is_complex)
        # One floor serves all points; the final judgement is by each point's own.
        floor = float(np.exp(-np.nanmax(self.growth.astype(float), initial=-np.inf)).clip(0, 1 / TINY))

        def sampler(request: Request) -> list[Samples]:
            values, errors = component(request.nodes)
            return [(values, errors) if request.remainders[0] is None else (values[None], errors[None])]

        tolerance = Tolerance(tol, floor=tol * floor, relative=tol)
        return Problem(sampler, axes, tolerance, lambda _: budget, options.arithmetic, options.method)

    def _advice(self, advice: Mapping[int, str]) -> Mapping[int, str]:
        """If the callable itself is at fault, that is the cause of every kind of error."""
        arithmetic = self.options.arithmetic
        if not self.may_examine:
            return {cause: f"{words}; {_UNEXAMINED}" for cause, words in advice.items()}
        if not self.transform.is_analytic(self.move(arithmetic.numbers(self.probe[:, :2]))):
            return {**advice, **dict.fromkeys(_FAULTS, _NOT_ANALYTIC)}
        components = self.transform.components(self.move)
        found = (with_noise(component, arithmetic.numbers(self.probe[:, :4])) for component in components)
        noisy = any((errors > _NOISY * arithmetic.epsilon * magnitude(values)).any() for values, errors in found)
        if arithmetic is DOUBLES:
            return {**advice, Cause.ROUNDING: _CANCELS} if noisy else advice
        if noisy:
            return {**advice, **dict.fromkeys(_FAULTS, _LOSES_DIGITS)}
        return {**advice, Cause.ROUNDING: advice[Cause.ROUNDING].replace("set digits", "raise digits")}

    def estimate(self, invert_one: Callable[[Component], Outcome], advice: Mapping[int, str] = ADVICE) -> Estimate:
        """Invert each real component, and put them together."""
        transform, options = self.transform, self.options
        outcomes = [invert_one(component) for component in transform.components(self.move)]
        value = np.array([outcome.value for outcome in outcomes])
        error = np.array([outcome.error for outcome in outcomes])
        cause = np.array([outcome.cause for outcome in outcomes])
        if transform.is_complex:
            half = len(value) // 2
            cause = np.where(error[:half] >= error[half:], cause[:half], cause[half:])
            value = value[:half] + 1j * value[half:]
            error = np.hypot(error[:half], error[half:])
        growth = self.growth.ravel()
        factor = options.arithmetic.apply("exp", growth)
        value = value * factor
        error = error * magnitude(factor) + options.arithmetic.epsilon * magnitude(growth * value)
        whole = Outcome(value.T.ravel(), np.fmin(error, np.inf).T.ravel(), cause.T.ravel())
        converged = Tolerance(options.tol, floor=options.tol, relative=options.tol).is_met(whole)
        if not converged.all():
            advice = self._advice(advice)
        whole.evaluations = transform.evaluations
        return whole.estimate(converged, self.growth.shape + transform.shape, options.method, advice)


def _zero_where(negative: Mask, options: Options) -> Outcome:
    """An outcome that is 0 at these points, and not yet known at the others."""
    outcome = Outcome.blank(len(negative), options.arithmetic)
    outcome[negative] = Outcome.of(options.arithmetic.reals(np.zeros(negative.sum())))
    return outcome


def _distrusted(problem: Problem, found: Outcome, singular: Mask | np.bool_ | bool) -> Outcome:
    """No error is known where a singularity is right of the line, or where aliasing that suggests one has remained."""
    lost = singular | ~problem.tolerance.is_met(found) & (found.cause == Cause.ALIASING)
    found.cause[lost] = Cause.ALIASING
    found.error[lost] = np.inf
    return found


def _probe(t: Floats) -> Complexes:
    """Nodes on all the scales of the points, as an imaginary part may show on only one of them."""
    usable = t[(t > 1 / HUGE) & (t < HUGE)]
    least, middle, most = np.quantile(usable, [0, 0.5, 1]) if usable.size else np.ones(3)
    return np.concatenate([_PROBE / middle, _PROBE / least, _PROBE / most, _FAR_PROBE / most])


@np.errstate(all="ignore")
def invert(
    F: Function,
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
    F : callable
        The transform. It takes an array of complex numbers, or just one. The function may have complex or array values.
    t : array_like
        The points. Negative ones give 0, and 0 gives the limit from the right, without any atom there.
    method : {"auto", "euler", "talbot"}, optional
        The method of inversion. "auto" is "euler".
    tol : float, optional
        The target for the error is ``tol * max(1, abs(value))``. The default is 1e-10, or 10^-digits.
    abscissa : float, optional
        No singularity of `F` lies right of this. A negative one keeps the digits of a decaying function.
    digits : int, optional
        Work in mpmath. `F` then gets one number `s` at a time, and must take its functions from `s.context`.
    n_jobs : int, optional
        The number of workers that evaluate `F`, as in joblib.
    search : bool, optional
        Whether to look for oscillations beyond the nodes, singularities right of the line and noise, which takes
        thousands of evaluations. With False you vouch that the function is smooth, and a point takes at most 150.

    Returns
    -------
    Estimate
        The values, their errors, and whether they met the tolerance.

    Examples
    --------
    >>> from inversion import invert
    >>> result = invert(lambda s: 1 / (s + 1), [1, 2])
    >>> result.value, result.converged
    (array([0.36787944, 0.13533528]), array([ True,  True]))
    """
    options = Options.checked(tol, method, digits, n_jobs)
    abscissa = _number("abscissa", abscissa)
    given = options.points(t)
    if not isinstance(search, bool | np.bool_):
        raise ValueError(f"search is {search!r}; it must be True or False")
    points = given.ravel()
    plain = points.astype(float)
    probe = _probe(plain)[None] if search else _probe(plain)[None, 1:3]
    transform = Transform(F, abscissa + probe, options.arithmetic, n_jobs)
    inside = (plain > 1 / HUGE) & (plain < HUGE)
    growth = (np.where(inside, points, 0) * abscissa).reshape(given.shape)
    inversion = _Inversion(transform, lambda s: s + abscissa, probe, options, growth, search or bool(digits))

    def searched(component: Component) -> Outcome:
        section = Section(lambda s: component(s[None]), options.arithmetic, options.tol)
        singularities = Singularities(section, plain[inside].min(), plain[inside].max())
        problem = inversion.problem(partial(with_noise, component), Axis())._replace(envelope=singularities.envelope)
        found = solve(problem, points[None, inside])
        horizon = singularities.horizon()
        # If there is a singularity right of the line, a miss before its horizon may be worse than it seems.
        doubtful = ~problem.tolerance.is_met(found) & (horizon < np.inf)
        return _distrusted(problem, found, (plain[inside] > horizon) | doubtful)

    def vouched(component: Component) -> Outcome:
        nodes = _VOUCHED_NODES * max(1, math.ceil((digits or 0) / 8)) // (1 + transform.is_complex)
        problem = inversion.problem(component, Axis())._replace(nodes_per_point=nodes, smooth=transform.is_complex)
        return solve(problem, points[None, inside])

    def invert_one(component: Component) -> Outcome:
        outcome = _zero_where(plain < 0, options)
        if (plain == 0).any():
            outcome[plain == 0] = initial_value(inversion.problem(component, Axis()), decades=290 if search else 30)
        if inside.any():
            outcome[inside] = searched(component) if search else vouched(component)
        return outcome

    return inversion.estimate(invert_one)


@np.errstate(all="ignore")
def invert_joint(
    F: Function,
    points: ArrayLike,
    method: str = "auto",
    tol: float | None = None,
    *,
    abscissa: ArrayLike = 0.0,
    digits: int | None = None,
    n_jobs: int | None = None,
) -> Estimate:
    """The function of d variables whose Laplace transform is `F(s1, ..., sd)`, at some points.

    Parameters
    ----------
    F : callable
        The transform. It takes d arrays of complex numbers, or d numbers.
    points : array_like
        Of shape (..., d), for d up to 5. A negative coordinate gives 0. A zero one is not supported, and is flagged.
    method : {"auto", "euler", "talbot"}, optional
        The method of inversion. "auto" is "euler".
    tol : float, optional
        The target for the error is ``tol * max(1, abs(value))``. The default is 1e-8 in two dimensions and 1e-6 in
        more, or 10^-digits.
    abscissa : float or array_like, optional
        No singularity of `F` lies right of this. It may have an entry for each variable.
    digits : int, optional
        Work in mpmath. `F` then gets d numbers at a time, and must take its functions from their `context`.
    n_jobs : int, optional
        The number of workers that evaluate `F`, as in joblib.

    Returns
    -------
    Estimate
        One value for each point, their errors, and whether they met the tolerance.

    Examples
    --------
    >>> from inversion import invert_joint
    >>> float(invert_joint(lambda s, t: 1 / ((s + 1) * (t + 2)), [1, 1]).value.round(7))
    0.0497871
    """
    shape = Options.checked(tol, method, digits, n_jobs).points(points).shape
    if not shape or not (dimension := shape[-1]):
        raise ValueError(f"the points have shape {shape}; it must be (..., d), with d coordinates each")
    options = Options.checked(tol, method, digits, n_jobs, dimension)
    abscissas = _finite("abscissa", abscissa)
    if abscissas.shape not in ((), (dimension,)):
        raise ValueError(
            f"abscissa has shape {abscissas.shape}; give one number, or one for each of {dimension} variables"
        )
    abscissas = np.broadcast_to(abscissas, dimension)[:, None]
    columns = options.points(points).reshape(-1, dimension).T
    plain = columns.astype(float)
    probe = np.array([np.roll(_probe(row), k) for k, row in enumerate(plain)])
    transform = Transform(F, abscissas + probe, options.arithmetic, n_jobs)
    inside = ((plain > 1 / _JOINT_RANGE) & (plain < _JOINT_RANGE)).all(axis=0)
    growth = (np.where(inside, columns, 0) * abscissas).sum(axis=0).reshape(shape[:-1])
    inversion = _Inversion(transform, lambda s: s + abscissas, probe, options, growth)

    def along(component: Component, axis: int) -> Singularities:
        """The singularities in one argument, with the others held fixed right of their lines."""
        fixed = _PROBE[1].real / np.median(plain[:, inside], axis=1)
        scale = 100 * fixed.prod() / fixed[axis]  # which gives the section about the size of the function

        def sample(s: Array) -> Samples:
            values, errors = component(np.array([s if k == axis else 0 * s + fixed[k] for k in range(dimension)]))
            return values * scale, errors * scale

        section = Section(sample, options.arithmetic, options.tol)
        return Singularities(section, plain[axis, inside].min(), plain[axis, inside].max())

    def invert_one(component: Component) -> Outcome:
        outcome = _zero_where((plain < 0).any(axis=0) & ~np.isnan(plain).any(axis=0), options)
        if inside.any():
            searches = [along(component, axis) for axis in range(dimension)]
            problem = inversion.problem(partial(with_noise, component), *[Axis()] * dimension)

            def envelope(coverage: Coverage) -> list[Envelope]:
                return [piece for axis, search in enumerate(searches) for piece in search.envelope(coverage, axis)]

            found = solve(problem._replace(envelope=envelope), columns[:, inside])
            beyond = ([search.horizon() for search in searches] < plain[:, inside].T).any(axis=1)
            outcome[inside] = _distrusted(problem, found, beyond)
        return outcome

    return inversion.estimate(invert_one)


@np.errstate(all="ignore")
def invert_generating(
    P: Function,
    k: ArrayLike,
    tol: float | None = None,
    *,
    radius: float = 1.0,
    digits: int | None = None,
    n_jobs: int | None = None,
) -> Estimate:
    """The coefficients of z^k in the power series `P(z)`.

    Parameters
    ----------
    P : callable
        The generating function. It takes an array of complex numbers, or just one.
    k : array_like
        Whole numbers up to 2,000,000. Negative ones give 0.
    tol : float, optional
        The target for the error is ``tol * max(1, abs(value))``. The default is 1e-10, or 10^-digits.
    radius : float, optional
        `P` is analytic for ``abs(z) < radius``. The true radius of convergence keeps the digits of small coefficients.
    digits : int, optional
        Work in mpmath. `P` then gets one number `z` at a time, and must take its functions from `z.context`.
    n_jobs : int, optional
        The number of workers that evaluate `P`, as in joblib.

    Returns
    -------
    Estimate
        The coefficients, their errors, and whether they met the tolerance.

    Examples
    --------
    >>> import numpy as np
    >>> from inversion import invert_generating
    >>> invert_generating(lambda z: np.exp(z - 1), [0, 3]).value
    array([0.36787944, 0.06131324])
    """
    options = Options.checked(tol, "euler", digits, n_jobs)
    arithmetic = options.arithmetic
    if not (radius := _number("radius", radius)) > 0:
        raise ValueError(f"radius is {radius!r}; it must be positive")
    given = options.points(k, "the indices")
    plain = given.ravel().astype(float)
    if (wrong := (plain != np.round(plain)) | (plain > _MAX_COEFFICIENT)).any():
        raise ValueError(
            f"an index is {plain[wrong][0]:g}; it must be whole and within the limit of {_MAX_COEFFICIENT:,}"
        )
    probe = _PROBE[None] / 8
    transform = Transform(P, radius * np.exp(-probe), arithmetic, n_jobs)
    rate = -(arithmetic.context or math).log(radius)
    growth = (np.where(plain < 0, 0, given.ravel()) * rate).reshape(given.shape)
    inversion = _Inversion(transform, lambda s: radius * arithmetic.apply("exp", -s), probe, options, growth)

    def invert_one(component: Component) -> Outcome:
        outcome = _zero_where(plain < 0, options)
        if (plain >= 0).any():
            problem = inversion.problem(partial(with_noise, component), Axis((Lattice(1.0),), whole_circle=True))
            found = solve(problem, given.ravel()[None, plain >= 0])
            singular = is_singular_inside(Section(lambda s: component(s[None]), arithmetic, options.tol), plain.max())
            outcome[plain >= 0] = _distrusted(problem, found, singular)
        return outcome

    return inversion.estimate(invert_one, ADVICE | {Cause.ALIASING: _INSIDE_RADIUS})
