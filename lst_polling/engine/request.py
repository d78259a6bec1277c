"""What a driver is asked, and what it answers."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import Arithmetic, Floats, Indices, Numbers
from lst_polling.engine.truncation import Truncation
from lst_polling.model.bernstein import Bernstein
from lst_polling.numerics.formulas import Evaluator

Stop = NDArray[np.bool_]
"""One flag, which another thread sets to make a driver return early, with nothing of use."""


class ProductRequest(NamedTuple):
    """Infinite products that begin at several epochs, at the same nodes."""

    u: Numbers
    """Shape (dimensions, nodes)."""
    rows: Indices
    """For each slot, the row of `u` that holds its argument; -1 for an argument of 0."""
    starts: Indices
    """Each epoch, as the number of the period that follows it."""
    timed: Indices
    """For each epoch, to how many periods before it the clock applies."""
    clock: Numbers
    """Shape (nodes,): the argument of the time spent in those periods."""
    strict: bool = True
    """Give NaN outside the region where the expectation exists, rather than continue the transform."""

    def nodes(self, chosen: slice | Indices) -> "ProductRequest":
        return self._replace(u=self.u[:, chosen], clock=self.clock[chosen])


class Products(NamedTuple):
    """Arrays of shape (epochs, nodes)."""

    value: Numbers
    """The logarithm of the product; or its derivative, or a transient's sum of products, if that was asked for."""
    truncation: Floats
    """The estimated error of `value` from ending the product."""
    rounding: Floats
    """Its rounding error, in units of the machine epsilon."""
    cycles: Floats
    phi: Numbers
    """The Laplace exponent of the input in the period that ends at the epoch."""


class SteadyState(NamedTuple):
    """The stationary content of another schedule at the start of its route."""

    driver: "Driver"
    truncation: Truncation
    start: int
    rows: Indices
    """For each of its slots, the slot of the transient schedule that takes over the content; -1 if there is none."""


class Start(NamedTuple):
    """The state of a transient at time 0, and when its sums over the cycles end."""

    origin: int
    """The period that begins at time 0."""
    amounts: Floats
    """The content of each slot, to which that of `steady_state` is added."""
    steady_state: SteadyState | None
    delay: float
    skipped: int
    """The clock starts only after `delay`. The sums leave out the ends of the `skipped` periods before that."""
    tolerance: float
    """Relative to a sum."""
    contraction: float
    """A ratio at which the argument is known to approach its fixed point from cycle to cycle; 1 if there is none."""
    first: int
    last: int
    """The least and the most cycles."""


class Driver(Protocol):
    def seconds(self, arithmetic: Arithmetic) -> float:
        """Roughly what one cycle takes for one node."""

    def evaluator(self, function: Bernstein) -> Evaluator:
        """The formula of one law or process, for a flat array of arguments."""

    def products(self, request: ProductRequest, truncation: Truncation, stop: Stop) -> Products:
        """The logarithms of the products."""

    def derivatives(self, request: ProductRequest, truncation: Truncation, stop: Stop, unit: float) -> Products:
        """The derivatives of those logarithms with respect to clock / unit."""

    def sums(self, request: ProductRequest, start: Start, stop: Stop) -> Products:
        """For each epoch, the sum of E exp(-u.X - clock tau) over the times tau > 0 at which a transient passes it."""
