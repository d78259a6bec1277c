"""What a driver is asked, and what it answers."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import Arithmetic, Numbers
from lst_polling.engine.truncation import Closure
from lst_polling.model.bernstein import Bernstein, Evaluator


class Request(NamedTuple):
    """Infinite products that begin at several epochs, at the same nodes."""

    u: Numbers
    """Shape (dimensions, nodes)."""
    rows: NDArray[np.int64]
    """For each slot, the row of `u` that holds its argument; -1 for an argument of 0."""
    starts: NDArray[np.int64]
    """Each epoch, as the number of the period that follows it."""
    timed: NDArray[np.int64]
    """For each epoch, to how many periods before it the clock applies."""
    clock: Numbers
    """Shape (nodes,): the argument of the time spent in those periods."""
    strict: bool = True
    """Give NaN outside the region where the expectation exists, rather than continue the transform."""

    def nodes(self, chosen: Any) -> "Request":
        return self._replace(u=self.u[:, chosen], clock=self.clock[chosen])


class Products(NamedTuple):
    """Arrays of shape (epochs, nodes)."""

    log: Numbers
    truncation: NDArray[np.float64]
    """The estimated error of `log` from the closure."""
    rounding: NDArray[np.float64]
    """Its rounding error, in units of the machine epsilon."""
    cycles: NDArray[np.float64]
    exponent: Numbers
    """phi(u) in the period that ends at the epoch."""


class Driver(Protocol):
    def seconds(self, arithmetic: Arithmetic) -> float:
        """Roughly what one cycle takes for one node."""

    def evaluator(self, curve: Bernstein) -> Evaluator:
        """The formula of one law or process, for a flat array of arguments."""

    def products(self, request: Request, closure: Closure, stop: NDArray[np.bool_]) -> Products:
        """The products; it returns early, with nothing of use, once another thread sets `stop[0]`."""

    def derivatives(self, request: Request, closure: Closure, stop: NDArray[np.bool_], unit: float) -> Products:
        """As `products`, for the derivative of `log` with respect to clock / unit."""


def rounding_growth(periods: int, cycles: int) -> float:
    """Rounding errors add up like a random walk, within a cycle and in the argument from cycle to cycle."""
    return 1.5 + 0.25 * periods**0.5 + 0.5 * cycles**0.5
