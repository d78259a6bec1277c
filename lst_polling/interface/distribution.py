"""The methods that all distributions share, whether they are stationary, transient or simulated.

The classes of this package check the arguments, warn of missed tolerances and hold the documentation. A subclass
computes: it gives `_estimate`, and the other abstract methods of its base.
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from inversion import Estimate
from inversion.account import one_call
from inversion.arithmetic import Array, Indices
from inversion.options import Options, count_values
from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.interface.arguments import (
    Accuracy,
    Digits,
    Result,
    Tol,
    Workers,
    check_quantity,
    checked,
    plain,
    points,
)
from lst_polling.interface.captions import Caption
from lst_polling.interface.outline import Outline
from lst_polling.model.bernstein import moment_order

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WITHOUT_POINTS = "mean", "var", "std", "cov", "corr"


class Distribution(ABC):
    """What the distributions of one variable and of several share.

    Attributes
    ----------
    label : str
        What it is the distribution of, in words.
    """

    _density: ClassVar[str]
    """The name of its density: "pdf" or "pmf"."""
    _quantities: ClassVar[tuple[str, ...]]
    """What `estimate` takes beside the density."""
    _default_tol: Tol = None
    """None stands for the default of the inversion."""
    _dimension = 1

    def __init__(self, caption: Caption) -> None:
        self._caption = caption
        self.label = caption.label

    def __repr__(self) -> str:
        return f"<distribution of the {self.label}>"

    @abstractmethod
    def _estimate(self, quantity: str, x: Array, options: Options) -> Estimate:
        """The density, "cdf", "sf", "logsf", "ppf" or "isf" at checked points; joint ones have shape (..., d)."""

    @abstractmethod
    def _moments(self, quantity: str, orders: Indices | None) -> Estimate:
        """The "mean", "var", "std", "cov" or "corr"; or the "moment" of each of the checked `orders`."""

    @abstractmethod
    def _transform(self, u: ArrayLike, accuracy: Accuracy) -> Estimate:
        """E exp(-u.X), where u should have shape (..., d), also if d is 1. Only its size has been checked."""

    def _outline(self) -> Outline:
        """What its pictures need to know. A subclass adds to it."""
        is_count = self._density == "pmf"
        return Outline(self._caption, self._density, atom_step=1.0 if is_count else None, is_atomic=is_count)

    def _options(self, accuracy: Accuracy) -> Options:
        return checked(accuracy, self._dimension, self._default_tol)

    def _points(self, x: ArrayLike, options: Options) -> Array:
        return points(options, x)

    def _with_coordinates(self, u: ArrayLike) -> ArrayLike:
        """The arguments of the transform with a last axis for the coordinates, which users omit for one variable."""
        return u

    def _value(self, quantity: str, x: ArrayLike | None = None, **accuracy: Any) -> Result:
        value = plain(f"{quantity} of the {self.label}", self.estimate(quantity, x, **accuracy))
        return float(value) if x is None and np.ndim(value) == 0 else value

    @one_call
    def estimate(
        self,
        quantity: str,
        x: ArrayLike | None = None,
        *,
        tol: Tol = None,
        method: str = "auto",
        digits: Digits = None,
        n_jobs: Workers = None,
    ) -> Estimate:
        """The values of another method together with their errors, and with no warning.

        The other methods return the values alone, and give an `AccuracyWarning` if one misses its tolerance.

        Parameters
        ----------
        quantity : str
            The name of the method, such as "sf", "ppf" or "mean".
        x : array_like, optional
            Its argument, if it takes one. For "moment" it holds the orders.
        tol : float, optional
            The absolute error allowed in a probability; `sf` aims at ``tol * min(1, 100 * sf)``, so that small
            tails keep their digits. The default is 1e-10 for one variable, 1e-8 for two and 1e-6 for more. It is
            1e-6 for a transient, and where measured samples lie on no coarse lattice (1e-5 for joint values).
            Moments aim at a relative error of 1e-9, in double precision, whatever the options.
        method : {"auto", "euler", "talbot"}, optional
            The method of inversion. "auto" is "euler".
        digits : int, optional
            Compute in mpmath to this many digits, and return mpmath numbers. `tol` then defaults to 10^-digits.
        n_jobs : int, optional
            The number of workers, as in joblib. The result does not depend on it.

        Returns
        -------
        Estimate
            Its `value`, `error` and `converged` have the shape of the result. If a value has not converged,
            `reason` says why, and what to change.

        Examples
        --------
        >>> import lst_polling as lp
        >>> work = lp.load(lp.examples.path("two_queues")).workload("voice")
        >>> found = work.estimate("sf", 10)
        >>> print(f"{found.value:.6e}", found.error < 1e-11, found.converged)
        5.033272e-04 True True
        """
        accuracy = Accuracy(tol=tol, method=method, digits=digits, n_jobs=n_jobs)
        check_quantity(quantity, (self._density, *self._quantities))
        if (x is None) != (quantity in _WITHOUT_POINTS):
            raise ModelError(f"{quantity} " + ("needs x; give it" if x is None else "takes no x; leave it out"))
        if x is not None and quantity not in ("lst", "moment"):
            options = self._options(accuracy)
            return self._estimate(quantity, self._points(x, options), options)
        checked(accuracy)
        if x is None:
            return self._moments(quantity, None)
        limits.check("the number of arguments", count_values(x), limits.POINTS, "ask in parts")
        if quantity == "lst":
            return self._transform(self._with_coordinates(x), accuracy)
        given = np.asarray(x, dtype=object)
        orders = [moment_order(order) for order in given.flat]
        limits.check("the order of a moment", max(orders, default=0), limits.MOMENT_ORDER, "ask for quantiles instead")
        return self._moments(quantity, np.array(orders, dtype=int).reshape(given.shape))

    def plot(self, quantity: str | None = None, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the density with its atoms, the tail or the distribution function. This needs Matplotlib.

        Two coordinates are drawn with their marginals beside them, and a transient at many times against time.

        Parameters
        ----------
        quantity : {"pdf", "pmf", "sf", "cdf"}, optional
            What to draw. The default is the density.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        **options
            Those of `density`, `tail`, `cdf` or `joint` in `lst_polling.plots`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import lst_polling as lp
        >>> work = lp.load(lp.examples.path("two_queues")).workload("voice")
        >>> from matplotlib.figure import Figure
        >>> work.plot("sf", Figure().subplots()).get_yscale()
        'log'
        """
        from lst_polling.plots import draw

        return draw(self, quantity, ax, **options)


def outline_of(distribution: Distribution) -> Outline:
    """All that `lst_polling.plots` may know of a distribution beside its public methods. It is not for users."""
    return distribution._outline()
