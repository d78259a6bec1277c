"""A polling system, and the distributions that it offers."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from lst_polling import limits
from lst_polling.distributions.joint import JointCountDistribution, JointDistribution
from lst_polling.distributions.marginal import CountDistribution, MarginalDistribution
from lst_polling.distributions.pooled import PooledDistribution
from lst_polling.distributions.transform import TransformEstimate, transform_estimate
from lst_polling.errors import ModelError
from lst_polling.interface import captions
from lst_polling.interface.arguments import Accuracy, Digits, Result, Tol, Workers, plain
from lst_polling.model.inputs import Process
from lst_polling.model.queues import Environment, Queue
from lst_polling.model.systems import PollingModel
from lst_polling.quantities.observables import PollingObservables, Workloads
from lst_polling.quantities.stability import Stability
from lst_polling.quantities.waits import PooledWait
from lst_polling.simulation.stability import require_stable
from lst_polling.systems.base import System
from lst_polling.systems.summary import Summary, summarise
from lst_polling.systems.transient import TransientSystem


class PollingSystem(System[PollingModel]):
    """One server that visits several queues in turn.

    Parameters
    ----------
    queues : list of Queue
        In the order of their visits, unless there is a `route`.
    route : list of str, optional
        A polling table: the names of the queues that one cycle visits.
    shared_input : process or list of processes, optional
        Processes that feed several queues, by `split` or with `jobs` for each.
    environment : Environment, optional
        A Markov chain that modulates the switch-overs.
    time_unit, work_unit : str, optional
        Labels for tables and axes. They convert nothing.
    require_stable : bool, default True
        If False, an overloaded system is accepted. It has a `transient`, but no steady state.

    Raises
    ------
    UnstableSystemError
        If work arrives at least as fast as it can be served.

    Notes
    -----
    A queue is given by its name or its index. An epoch `at` is "arbitrary", "polling:NAME" (a visit starts) or
    "switching:NAME" (it ends); in a polling table add the visit's number from 1, as in "polling:hub:2".

    Examples
    --------
    >>> import lst_polling as lp
    >>> jobs = lp.CompoundPoisson(rate=0.8, jobs=lp.Exponential(mean=1))
    >>> system = lp.PollingSystem([lp.Queue("only", jobs, discipline=lp.Exhaustive(), switchover=lp.Exponential(2))])
    >>> system.workload("only").sf([10, 500])
    array([1.71683254e-01, 4.96010130e-44])
    """

    def __init__(
        self,
        queues: Iterable[Queue],
        *,
        route: Sequence[str] | None = None,
        shared_input: Process | Sequence[Process] = (),
        environment: Environment | None = None,
        time_unit: str | None = None,
        work_unit: str | None = None,
        require_stable: bool = True,
    ) -> None:
        listed = list(queues) if isinstance(queues, Iterable) and not isinstance(queues, Queue | str | dict) else queues
        parts = {"queue": listed, "route": route, "shared_input": shared_input, "environment": environment}
        self._adopt(PollingModel.parse(parts | {"time_unit": time_unit, "work_unit": work_unit}), require_stable)

    def _check_stability(self) -> None:
        if self._model.needs_simulation():
            require_stable(self._model)
        else:
            self._observables.flows.require_stable()

    @cached_property
    def _observables(self) -> PollingObservables:
        self._require_exact()
        return PollingObservables(self._model)

    def _require_exact(self) -> None:
        if feature := self._model.needs_simulation():
            raise ModelError(
                f"{feature}, which has no exact solution; ask the run that simulate(jobs=...) returns, "
                "or on the command line add --simulate"
            )

    @property
    def queues(self) -> tuple[Queue, ...]:
        """The queues in the order in which they were given, with each copy by itself."""
        return self._model.queues

    @property
    def route(self) -> tuple[str, ...] | None:
        """The polling table, if there is one."""
        return self._model.route and tuple(self.names[index] for index in self._model.order)

    @property
    def shared_input(self) -> tuple[Process, ...]:
        """The processes that feed several queues."""
        return self._model.shared_input

    @property
    def environment(self) -> Environment | None:
        """The chain that modulates the switch-overs, if there is one."""
        return self._model.environment

    @property
    def work_unit(self) -> str | None:
        """The label of amounts of work in tables and on axes, if the model has one."""
        return self._model.work_unit

    def _work(self, queues: list[int] | None, at: str) -> MarginalDistribution:
        summed = queues or self._model.indices(None)
        quantity = self._observables.workload([summed], at)
        caption = captions.work(self._model, queues, captions.when(self._model, at))
        return MarginalDistribution(quantity, caption, Workloads(self._observables, summed, at))

    def workload(self, queue: str | int, at: str = "arbitrary") -> MarginalDistribution:
        """The work in one queue.

        Parameters
        ----------
        queue : str or int
            Its name or index.
        at : str, default "arbitrary"
            The epoch: "arbitrary", "polling:NAME" or "switching:NAME".

        Returns
        -------
        MarginalDistribution

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("two_queues"))
        >>> print(f"{system.workload('voice').sf(5.0):.6f}")
        0.020293
        """
        return self._work([self._model.index(queue)], at)

    def total_workload(self, at: str = "arbitrary") -> MarginalDistribution:
        """The work in all queues together.

        Parameters
        ----------
        at : str, default "arbitrary"
            The epoch: "arbitrary", "polling:NAME" or "switching:NAME".

        Returns
        -------
        MarginalDistribution

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("two_queues"))
        >>> print(f"{system.total_workload().mean():.6f}")
        2.772667
        """
        return self._work(None, at)

    def joint_workload(self, queues: Iterable[str | int] | None = None, at: str = "arbitrary") -> JointDistribution:
        """The work in several queues at one epoch.

        Parameters
        ----------
        queues : list of str or int, optional
            Their names or indices; all by default.
        at : str, default "arbitrary"
            The epoch: "arbitrary", "polling:NAME" or "switching:NAME".

        Returns
        -------
        JointDistribution

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("two_queues"))
        >>> print(f"{system.joint_workload(['voice', 'data']).cdf([2.0, 3.0]):.6f}")
        0.663975
        """
        indices = self._model.indices(queues)
        quantity = self._observables.workload([[k] for k in indices], at)
        caption = captions.work(self._model, indices, captions.when(self._model, at))
        marginals = [self.workload(k, at) for k in indices]
        names = [self._model.names[k] for k in indices]
        return JointDistribution(quantity, marginals, names, caption, Workloads(self._observables, indices, at))

    def _delay(self, queue: str | int | None, with_service: bool) -> MarginalDistribution:
        index = None if queue is None else self._model.index(queue)
        observables = self._observables
        quantity = observables.pooled_wait(with_service) if index is None else observables.wait(index, with_service)
        caption = captions.delay(self._model, "sojourn time" if with_service else "wait", index)
        if isinstance(quantity, PooledWait):
            return PooledDistribution(quantity, caption)
        return MarginalDistribution(quantity, caption)

    def waiting_time(self, queue: str | int | None = None) -> MarginalDistribution:
        """The time from a job's arrival to the start of its service, first come first served.

        The queue needs gated, exhaustive or globally gated service, and compound Poisson input of its own.

        Parameters
        ----------
        queue : str or int, optional
            Its name or index. By default the job is picked among the jobs of all queues.

        Returns
        -------
        MarginalDistribution

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("two_queues"))
        >>> print(f"{system.waiting_time('voice').ppf(0.99):.4f}")
        9.7358
        """
        return self._delay(queue, with_service=False)

    def sojourn_time(self, queue: str | int | None = None) -> MarginalDistribution:
        """The time from a job's arrival to the end of its service: the response time, or the lead time.

        It needs the same of the queue as `waiting_time`.

        Parameters
        ----------
        queue : str or int, optional
            Its name or index. By default the job is picked among the jobs of all queues.

        Returns
        -------
        MarginalDistribution

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("two_queues"))
        >>> print(f"{system.sojourn_time('voice').ppf(0.99):.4f}")
        10.3064
        """
        return self._delay(queue, with_service=True)

    def _server_time(self, what: str, queue: str | int, visit: int | None) -> MarginalDistribution:
        index = self._model.index(queue)
        quantity = self._observables.server_time(index, visit, what)
        return MarginalDistribution(quantity, captions.server_time(self._model, f"{what} time", index, visit))

    def cycle_time(self, queue: str | int, visit: int | None = None) -> MarginalDistribution:
        """The time from the start of a visit to the start of the queue's next.

        Parameters
        ----------
        queue : str or int
            Its name or index.
        visit : int, optional
            Which of its visits in a polling table, from 1.

        Returns
        -------
        MarginalDistribution

        Examples
        --------
        >>> import lst_polling as lp
        >>> print(f"{lp.load(lp.examples.path('two_queues')).cycle_time('voice').mean():.4f}")
        3.3333
        """
        return self._server_time("cycle", queue, visit)

    def visit_time(self, queue: str | int, visit: int | None = None) -> MarginalDistribution:
        """The length of a visit, without its set-up. It is 0 if the server finds no work.

        Parameters
        ----------
        queue : str or int
            Its name or index.
        visit : int, optional
            Which of its visits in a polling table, from 1.

        Returns
        -------
        MarginalDistribution

        Examples
        --------
        >>> import lst_polling as lp
        >>> print(f"{lp.load(lp.examples.path('two_queues')).visit_time('voice').mean():.4f}")
        1.3333
        """
        return self._server_time("visit", queue, visit)

    def intervisit_time(self, queue: str | int, visit: int | None = None) -> MarginalDistribution:
        """The time from the end of a visit to the start of the queue's next.

        Parameters
        ----------
        queue : str or int
            Its name or index.
        visit : int, optional
            Which of its visits in a polling table, from 1.

        Returns
        -------
        MarginalDistribution

        Examples
        --------
        >>> import lst_polling as lp
        >>> print(f"{lp.load(lp.examples.path('two_queues')).intervisit_time('voice').mean():.4f}")
        2.0000
        """
        return self._server_time("intervisit", queue, visit)

    def queue_length(self, queue: str | int, at: str = "arbitrary") -> CountDistribution:
        """The number of customers at a queue, with the one in service.

        The queue needs gated, exhaustive or globally gated service, and compound Poisson input.

        Parameters
        ----------
        queue : str or int
            Its name or index.
        at : str, default "arbitrary"
            The epoch: "arbitrary", "polling:NAME" or "switching:NAME".

        Returns
        -------
        CountDistribution

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("two_queues"))
        >>> print(f"{system.queue_length('data', at='polling:data').mean():.4f}")
        0.6667
        """
        index = self._model.index(queue)
        quantity = self._observables.queue_length([index], at)
        return CountDistribution(quantity, captions.customers(self._model, [index], captions.when(self._model, at)))

    def joint_queue_length(
        self, queues: Iterable[str | int] | None = None, at: str = "arbitrary"
    ) -> JointCountDistribution:
        """The numbers of customers at several queues at one epoch.

        Parameters
        ----------
        queues : list of str or int, optional
            Their names or indices; all by default.
        at : str, default "arbitrary"
            The epoch: "arbitrary", "polling:NAME" or "switching:NAME".

        Returns
        -------
        JointCountDistribution

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("two_queues"))
        >>> print(f"{system.joint_queue_length().pmf([0, 0]):.6f}")
        0.126707
        """
        indices = self._model.indices(queues)
        quantity = self._observables.queue_length(indices, at)
        caption = captions.customers(self._model, indices, captions.when(self._model, at))
        marginals = [self.queue_length(k, at) for k in indices]
        return JointCountDistribution(quantity, marginals, [self._model.names[k] for k in indices], caption)

    def lst_estimate(
        self,
        u: ArrayLike,
        at: str = "arbitrary",
        *,
        cycles: int | None = None,
        tol: Tol = None,
        method: str = "auto",
        digits: Digits = None,
        n_jobs: Workers = None,
    ) -> TransformEstimate:
        """The values of `lst` with their errors, and with the cycles that each product took.

        Parameters
        ----------
        u, at, cycles, tol, method, digits, n_jobs
            As for `lst`.

        Returns
        -------
        TransformEstimate
            An `Estimate` with the further field `cycles`. If `cycles` was given, `error` is the distance from the
            infinite product.

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("two_queues"))
        >>> print(f"{system.lst_estimate([0.3, 0.2], at='polling:voice', cycles=5).error:.4f}")
        0.0048
        """
        quantity = self._observables.workload([[k] for k in self._model.indices(None)], at)
        if cycles is not None:
            if isinstance(cycles, bool) or not isinstance(cycles, Integral) or cycles < 1:
                raise ModelError(f"cycles is {cycles!r:.60}; it must be a whole number from 1")
            most = limits.PRODUCT_STEPS // len(quantity.schedule.periods)
            limits.check("cycles", cycles, most, "leave it out, and the product is as long as it needs to be")
        accuracy = Accuracy(tol=tol, method=method, digits=digits, n_jobs=n_jobs)
        return transform_estimate(quantity, u, accuracy, cycles and int(cycles))

    def lst(
        self,
        u: ArrayLike,
        at: str = "arbitrary",
        *,
        cycles: int | None = None,
        tol: Tol = None,
        method: str = "auto",
        digits: Digits = None,
        n_jobs: Workers = None,
    ) -> Result:
        """The joint Laplace-Stieltjes transform E exp(-u.X) of the work in all queues.

        It is B_i at "polling:NAME", E_i at "switching:NAME", and their Kella-Whitt quotient at an arbitrary epoch.

        Parameters
        ----------
        u : array_like of complex, shape (..., N)
            One argument for each queue.
        at : str, default "arbitrary"
            The epoch.
        cycles : int, optional
            End each product after this many cycles, with no extrapolation. By default its length follows `tol`.
        tol : float, optional
            The error allowed; 1e-12 by default. With `cycles` there is a warning only if `tol` is given and missed.
        method : str, default "auto"
            Has no effect here, since nothing is inverted.
        digits : int, optional
            Compute in mpmath to this many digits.
        n_jobs : int, optional
            The number of workers, as in joblib.

        Returns
        -------
        complex or ndarray
            NaN, with a warning, where the expectation does not exist.

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("two_queues"))
        >>> [f"{system.lst([0.3, 0.2], at='polling:voice', cycles=K).real:.6f}" for K in (1, 5, None)]
        ['0.861952', '0.778423', '0.773574']
        """
        found = self.lst_estimate(u, at, cycles=cycles, tol=tol, method=method, digits=digits, n_jobs=n_jobs)
        if cycles and tol is None and np.isfinite(found.error).all():  # the truncation is what was asked for
            return found.value
        return plain("lst", found)

    def transient(
        self, t: ArrayLike, initial: "Mapping[str | int, float] | PollingSystem | None" = None
    ) -> TransientSystem:
        """The system at a time after its start, which is when the server begins the first period of its route.

        It need not be stable, if it was built with `require_stable=False`.

        Parameters
        ----------
        t : float or array_like
            The time since the start. Many times in one call share their work.
        initial : dict or PollingSystem, optional
            The work in some queues at time 0, by name; the others are empty. Or a system with the same queues, whose
            steady state at the start of the route is the initial state. By default all queues are empty.

        Returns
        -------
        TransientSystem
            It has `workload`, `total_workload`, `joint_workload` and `queue_length`.

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("two_queues"))
        >>> system.transient([30, 100], initial={"voice": 20.0}).total_workload().sf(10.0).round(4)
        array([0.5559, 0.0627])
        """
        self._require_exact()
        return TransientSystem(self, t, initial)

    def stability(self) -> Stability:
        """The load, the rate matrix and the mean matrix with their roots, and the mean cycle and visit times.

        Returns
        -------
        Stability

        Examples
        --------
        >>> import lst_polling as lp
        >>> print(f"{lp.load(lp.examples.path('two_queues')).stability().mean_cycle_time:.4f}")
        3.3333
        """
        return self._observables.stability()

    def summary(self) -> Summary:
        """The load, the mean cycle, and the means of each queue.

        With hundreds of queues or a load very near 1, it leaves out the means that would take long.

        Returns
        -------
        Summary
            It prints as a table.

        Examples
        --------
        >>> import lst_polling as lp
        >>> print(f"{lp.load(lp.examples.path('two_queues')).summary().queues[0].load:.2f}")
        0.40
        """
        return summarise(self)
