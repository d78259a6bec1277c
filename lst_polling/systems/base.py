"""What polling and retrial systems share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Generic, Self, TypeVar

from lst_polling.model.checks import positive
from lst_polling.model.schema import quoted
from lst_polling.model.systems import PollingModel, RetrialModel
from lst_polling.quantities.stability import Flows

if TYPE_CHECKING:
    import numpy as np

    from lst_polling.simulation.arrivals import Log
    from lst_polling.simulation.run import Run

Model = TypeVar("Model", PollingModel, RetrialModel)


class System(Generic[Model]):
    """Frozen: to change a system, build another."""

    _model: Model

    def _adopt(self, model: Model, require_stable: bool) -> None:
        self._model = model
        self._flows = Flows(model)
        self._requires_stable = require_stable
        if require_stable:
            self._check_stability()

    def _check_stability(self) -> None:
        self._flows.require_stable()

    @classmethod
    def _of(cls, model: Model, require_stable: bool = True) -> Self:
        """The system of a model that is already validated."""
        system = cls.__new__(cls)
        system._adopt(model, require_stable)
        return system

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[Model, bool]]:
        return self._of, (self._model, self._requires_stable)

    @property
    def time_unit(self) -> str | None:
        """The label of times in tables and on axes, if the model has one."""
        return self._model.time_unit

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the queues, in order."""
        return tuple(self._model.names)

    @property
    def load(self) -> float:
        """Work arrives at this fraction of the rate that would make the system critical."""
        return self._flows.load()

    def scaled(self, factor: float, *, require_stable: bool | None = None) -> Self:
        """The same system with more or less traffic.

        Parameters
        ----------
        factor : float
            All input becomes this many times as frequent, and so does the load. The sizes of the jobs stay.
        require_stable : bool, optional
            If False, the result may be overloaded, as for a `transient`. By default it is as for this system.

        Returns
        -------
        PollingSystem or RetrialSystem

        Examples
        --------
        >>> import lst_polling as lp
        >>> lp.load(lp.examples.path("two_queues")).scaled(1.25)
        <PollingSystem of 2 queues ("voice", "data") at load 0.875>
        """
        model = self._model.scaled(positive("the factor of the traffic", factor))
        return self._of(model, self._requires_stable if require_stable is None else require_stable)

    def simulate(
        self,
        *,
        jobs: int | None = None,
        time: float | None = None,
        log: "Log | None" = None,
        seed: "int | np.random.Generator | None" = None,
        n_jobs: int | None = None,
    ) -> "Run":
        """Simulate the system, or replay a log through it. Limited service, capacities and skipped visits need this.

        A run is 8 independent replications that start empty. Their warm-up is dropped, and is lengthened if the
        start still shows. Ctrl-C stops a run, and a terminal shows its progress.

        Parameters
        ----------
        jobs : int, optional
            The length of the run, as the mean number of jobs that arrive after the warm-up. The default is a million.
        time : float, optional
            The length of the run as simulated time, in place of `jobs`.
        log : Log, optional
            Measured arrivals from `read_log`, in place of the model's jobs at the queues that the log names. The
            route starts at the first of them, and nothing is dropped. Missing sizes are drawn from the model.
        seed : int or numpy.random.Generator, optional
            Equal seeds give equal results. By default a seed is drawn, and kept in the run's `seed`.
        n_jobs : int, optional
            The number of threads, as in joblib; at most 8 are used. The results do not depend on it.

        Returns
        -------
        Run
            It has the system's own measures, and `loss_probability`. Each error is half a 95% interval. A replay is
            one path, and its values are those of that path. Its errors come from the differences between 32
            successive parts of the log, and tell how far a value might move on another log of the same traffic.

        Raises
        ------
        UnstableSystemError
            If a known condition for stability fails. A replay needs none.

        Examples
        --------
        >>> import lst_polling as lp
        >>> jobs = lp.CompoundPoisson(rate=0.25, jobs=lp.Exponential(mean=1))
        >>> system = lp.PollingSystem([lp.Queue("a", jobs, lp.Limited(jobs=1), switchover=1)])
        >>> found = system.simulate(jobs=500_000, seed=1).waiting_time("a").estimate("mean")
        >>> print(f"{found.value:.2f}", found.error < 0.03)
        1.75 True
        """
        from lst_polling.simulation.start import simulate  # here, since it imports Numba

        return simulate(self._model, jobs=jobs, time=time, log=log, seed=seed, n_jobs=n_jobs)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self._model == other._model

    def __hash__(self) -> int:
        return hash(self.names)

    def __repr__(self) -> str:
        names = ", ".join(map(quoted, self.names[:6])) + (", ..." if len(self.names) > 6 else "")
        count, load = len(self.names), self.load
        return f"<{type(self).__name__} of {count} queue{'s' * (count > 1)} ({names}) at load {load:.6g}>"
