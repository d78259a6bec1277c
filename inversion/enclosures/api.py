"""The public function `enclose`."""

import warnings
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from inversion.arithmetic import DOUBLES, Complexes, Floats
from inversion.callables import Function, Transform
from inversion.enclosures.probabilities import probabilities
from inversion.enclosures.results import Enclosure, Goal
from inversion.enclosures.variable import Variable
from inversion.estimate import AccuracyWarning
from inversion.options import Options


class _UsersVariable(Variable):
    _MOST_MODULUS = 1.001
    """A larger value is no rounding error, also in a formula that cancels near 0."""

    def __init__(self, lst: Function, error: float, x: Floats) -> None:
        positive = x[(x > 0) & (x < np.inf)]
        self.scale = float(np.exp(np.log(positive).mean())) if len(positive) else 1.0
        self._error = error
        probe = np.array([[1e-3, 1 + 1j, 2 + 3j, 3 + 7j]]) / self.scale
        transform = Transform(lst, probe, DOUBLES, None)
        if transform.shape or transform.is_complex:
            raise ValueError("lst must give one number for each s, and conjugate values at conjugate arguments")
        (self._component,) = transform.components(lambda s: s)
        self.sample(probe[0], 0.0, 0.0)

    def sample(self, s: Complexes, allowed: float, log_scale: float) -> tuple[Complexes, Floats]:
        self.evaluations += len(s)
        values = np.asarray(self._component(s[None])[0])
        if (wrong := np.flatnonzero(np.isfinite(values) & (abs(values) > self._MOST_MODULUS + self._error))).size:
            raise ValueError(
                f"lst has the modulus {abs(values[wrong[0]]):.4g} at s = {s[wrong[0]]:.4g}, where E exp(-s X) has at "
                "most 1; give that, and not the Laplace transform of the distribution function"
            )
        return values, np.full(len(s), self._error)


def enclose(lst: Function, x: ArrayLike, width: float = 1e-5, *, error: float = 1e-13) -> Enclosure:
    """A lower and an upper bound on P(X <= x), which hold for any variable X >= 0, however rough its law is.

    They cost about 2 x f(x) / `width` values of the transform, where f is the density. An atom at x lies between them.
    If they are wider than was asked they still hold, and an `AccuracyWarning` says why.

    Parameters
    ----------
    lst : callable
        The Laplace-Stieltjes transform E exp(-s X), for Re s > 0. It may take one complex number or an array of them.
    x : array_like
        The points.
    width : float, default 1e-5
        How far apart the bounds may be.
    error : float, default 1e-13
        A bound on the absolute error of the values of `lst`. It is the one thing that the guarantee assumes.

    Returns
    -------
    Enclosure
        Its `low`, `high` and `converged` have the shape of `x`.

    Examples
    --------
    X is 1 or 3, with equal probabilities.

    >>> import numpy as np
    >>> from inversion import enclose
    >>> found = enclose(lambda s: (np.exp(-s) + np.exp(-3 * s)) / 2, 2.9)
    >>> print(0.49999 < found.low <= 0.5 <= found.high < 0.50001)
    True
    """
    if width is None:
        raise ValueError("width is None; it must be a positive number")
    goal = Goal.checked(width)
    if isinstance(error, bool) or not (isinstance(error, Real) and 0 <= error < 1):
        raise ValueError(f"error is {error!r:.60}; it must be a number from 0 and below 1")
    points = Options.checked(None, "auto", None, None).points(x)
    variable = _UsersVariable(lst, float(error), points.ravel())
    found = probabilities(variable, points.ravel(), False, goal).enclosure(points.shape, variable.evaluations)
    if complaint := found.complaint():
        warnings.warn(complaint, AccuracyWarning, stacklevel=2)
    return found
