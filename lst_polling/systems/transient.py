"""A polling system at a time t after a given start."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Protocol

from numpy.typing import ArrayLike

from inversion.options import count_values
from lst_polling import limits
from lst_polling.distributions.joint import JointDistribution
from lst_polling.distributions.marginal import CountDistribution, MarginalDistribution
from lst_polling.distributions.transient.joint import TransientJointDistribution
from lst_polling.distributions.transient.marginal import (
    TransientCountDistribution,
    TransientDistribution,
)
from lst_polling.errors import ModelError
from lst_polling.interface import captions
from lst_polling.model.checks import finite_array, require
from lst_polling.model.systems import PollingModel
from lst_polling.quantities.observables import PollingObservables
from lst_polling.quantities.transient.initial import InitialState, check_steady_start
from lst_polling.quantities.transient.transform import Transient

_RANGE = 1e30
"""A time other than 0 must lie within this factor of a cycle, so that its nodes are ordinary doubles."""


class Polling(Protocol):
    """What a transient needs of a `PollingSystem`."""

    _model: PollingModel

    @property
    def _observables(self) -> PollingObservables: ...

    def _work(self, queues: list[int] | None, at: str) -> MarginalDistribution: ...
    def queue_length(self, queue: str | int, at: str = ...) -> CountDistribution: ...


def _none() -> None:
    """An overloaded system has no steady state."""


class TransientSystem:
    """A polling system at a time, or at many times, after its start. `PollingSystem.transient` makes it.

    Attributes
    ----------
    time : float or ndarray
        The time since the server began the first period of its route.

    Examples
    --------
    >>> import lst_polling as lp
    >>> lp.load(lp.examples.path("two_queues")).transient(30.0)
    <transient at time 30, from an empty system>
    """

    def __init__(self, system: Polling, t: ArrayLike, initial: Mapping[str | int, float] | Polling | None) -> None:
        self._system = system
        self._model = system._model
        limits.check("the number of times", count_values(t), limits.POINTS, "ask in parts")
        self._times = finite_array("t", t).copy()
        self.time = self._times if self._times.ndim else float(self._times)
        if not (initial is None or isinstance(initial, Mapping | type(system))):
            raise ModelError(
                f'initial is {initial!r:.60}; it must be amounts of work, such as {{"voice": 6.0}}, or a PollingSystem'
            )
        if initial is None or isinstance(initial, Mapping):
            self._start = InitialState(self._model, initial)
        else:
            check_steady_start(self._model, initial._model)
            self._start = InitialState(self._model, initial._observables)
        cycles = self._times / self._start.mean_cycle(None)
        within = (self._times == 0) | ((cycles > 1 / _RANGE) & (cycles < _RANGE))
        require("t", self._times, within, "it must be 0, or within 30 decades of a cycle")
        self._moment = f"at time {self.time:.12g}" if self._times.ndim == 0 else "over time"
        if self._times.ndim == 0 and self._model.time_unit:
            self._moment += f" {self._model.time_unit}"

    def __repr__(self) -> str:
        start = (
            "a steady state" if self._start.before else "given work" if self._start.amounts.any() else "an empty system"
        )
        moment = self._moment if self._times.ndim == 0 else f"at {self._times.size:,} times"
        return f"<transient {moment}, from {start}>"

    def _work(self, queues: list[int] | None) -> TransientDistribution:
        transient = self._start.workload([queues or self._model.indices(None)])
        caption = captions.work(self._model, queues, self._moment)
        initial = MarginalDistribution(transient.steady_state, caption) if transient.steady_state else None
        stationary = partial(self._system._work, queues, "arbitrary") if self._start.is_stable else _none
        return TransientDistribution(transient, caption, self._times, self._model.time_unit, initial, stationary)

    def workload(self, queue: str | int) -> TransientDistribution:
        """The work in one queue.

        Parameters
        ----------
        queue : str or int
            Its name or index.

        Returns
        -------
        TransientDistribution

        Examples
        --------
        >>> import lst_polling as lp
        >>> later = lp.load(lp.examples.path("two_queues")).transient(30.0, initial={"voice": 6.0})
        >>> print(f"{later.workload('voice').cdf(2.0):.5f}")
        0.80570
        """
        return self._work([self._model.index(queue)])

    def total_workload(self) -> TransientDistribution:
        """The work in all queues together.

        Returns
        -------
        TransientDistribution

        Examples
        --------
        >>> import lst_polling as lp
        >>> later = lp.load(lp.examples.path("two_queues")).transient(30.0, initial={"voice": 6.0})
        >>> print(f"{later.total_workload().mean():.4f}")
        2.8759
        """
        return self._work(None)

    def joint_workload(self, queues: Iterable[str | int] | None = None) -> TransientJointDistribution:
        """The work in two queues.

        Parameters
        ----------
        queues : list of str or int, optional
            Their names or indices. A system of two queues needs none.

        Returns
        -------
        TransientJointDistribution

        Examples
        --------
        >>> import lst_polling as lp
        >>> later = lp.load(lp.examples.path("two_queues")).transient(30.0, initial={"voice": 6.0})
        >>> print(f"{later.joint_workload(['voice', 'data']).corr()[0, 1]:.4f}")
        0.2055
        """
        indices = self._model.indices(queues)
        if len(indices) != 2:
            raise ModelError(f"a joint transient is solved for two queues, and {len(indices)} are asked for; name two")
        transient: Transient = self._start.workload([[index] for index in indices])
        marginals = [self._work([index]) for index in indices]
        names = [self._model.names[index] for index in indices]
        caption = captions.work(self._model, indices, self._moment)
        initial = None
        if transient.steady_state:
            at_zero = [marginal._initial for marginal in marginals]
            initial = JointDistribution(transient.steady_state, at_zero, names, caption)  # type: ignore[arg-type]
        return TransientJointDistribution(transient, marginals, names, caption, initial)

    def queue_length(self, queue: str | int) -> TransientCountDistribution:
        """The number of customers at a queue, with the one in service.

        The queue needs gated, exhaustive or globally gated service, and compound Poisson input. It starts empty or in a
        steady state, since an amount of work is no number of customers.

        Parameters
        ----------
        queue : str or int
            Its name or index.

        Returns
        -------
        TransientCountDistribution

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("two_queues"))
        >>> rush = system.scaled(2, require_stable=False).transient(60.0, initial=system)
        >>> print(rush.queue_length("data").ppf(0.9))
        22.0
        """
        index = self._model.index(queue)
        transient = self._start.queue_length(index)
        caption = captions.customers(self._model, [index], self._moment)
        initial = CountDistribution(transient.steady_state, caption) if transient.steady_state else None
        stationary = partial(self._system.queue_length, index) if self._start.is_stable else _none
        return TransientCountDistribution(transient, caption, self._times, self._model.time_unit, initial, stationary)
