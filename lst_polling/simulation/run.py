"""`simulate`, and the run that it returns."""

from collections.abc import Iterable
from functools import partial
from numbers import Integral

import numpy as np

from inversion import Estimate
from lst_polling.errors import ModelError
from lst_polling.interface import captions
from lst_polling.interface.arguments import checked, plain
from lst_polling.model import checks
from lst_polling.model.epochs import Epoch, parse_epoch, which_visit
from lst_polling.model.schema import quoted
from lst_polling.model.systems import PollingModel, RetrialModel, station_part
from lst_polling.simulation import diagnostics, supports
from lst_polling.simulation.arrivals import Log
from lst_polling.simulation.experiment import REPLICATIONS, Batch, Experiment, Replay, Replications
from lst_polling.simulation.histogram import Histogram
from lst_polling.simulation.intervals import Estimator, draws_of
from lst_polling.simulation.joint import SimulatedJoint, SimulatedJointCount
from lst_polling.simulation.marginal import SimulatedCount, SimulatedMarginal
from lst_polling.simulation.probes import Content, Contents, Delays, Probe, ServerTimes, Tallies
from lst_polling.simulation.program import Plan
from lst_polling.simulation.sample import Sample
from lst_polling.simulation.stability import Utilisation, require_stable
from lst_polling.simulation.tables import ARBITRARY

# Both are chosen, so that a run of the default length takes about a second or less.
_DEFAULT_JOBS = 1_000_000
_DEFAULT_VISITS = 5_000_000

_WARMUPS = 0.25, 2.0, 8.0
"""In batches; the next is tried if the start still shows. The first is 5 relaxation times, if a batch is 20."""
_QUEUES_AT_ONCE = 16
"""Chosen. One pass keeps the histograms of this many queues, so that a large system needs no more memory."""
_SERVER_TIMES = "visit time", "intervisit time", "cycle time"

Name = str | int


def simulate(
    model: PollingModel | RetrialModel,
    *,
    jobs: int | None = None,
    time: float | None = None,
    log: Log | None = None,
    seed: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
) -> "Run":
    """The run behind `system.simulate`, which documents the arguments."""
    lengths = [name for name, value in {"jobs": jobs, "time": time, "log": log}.items() if value is not None]
    if len(lengths) > 1:
        raise ModelError(f"{' and '.join(lengths)} each set the length of the run; give only one of them")
    checked({"n_jobs": n_jobs})
    seed = _whole_seed(seed)
    if log is not None:
        return Run(Replay(Plan(model), seed, log))

    utilisation = require_stable(model)
    plan = Plan(model)
    time = _time_for(plan, jobs) if time is None else checks.positive("time", time)
    for warmup in _WARMUPS:
        run = Run(Replications(plan, seed, time, warmup, n_jobs), utilisation)
        if not run._is_drifting:
            break
    return run


def _whole_seed(seed: int | np.random.Generator | None) -> int:
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**53))
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise ModelError(f"seed is {seed!r:.60}; it must be a whole number from 0, or a NumPy generator")
    return int(seed)


def _time_for(plan: Plan, jobs: int | None) -> float:
    """The time in which so many jobs arrive on average."""
    job_rate, cycle = plan.pace.job_rate, plan.pace.cycle
    if jobs is not None:
        if checks.positive("jobs", jobs) % 1:
            raise ModelError(f"jobs is {jobs!r}; it must be a whole number")
        if not job_rate:
            raise ModelError("no jobs arrive in this model, so they cannot set the length of a run; give time instead")
        return jobs / job_rate
    times = [_DEFAULT_JOBS / job_rate] if job_rate else []
    if cycle and not (times and plan.skips_empty_rounds):
        times.append(_DEFAULT_VISITS / len(plan.model.order) * cycle)
    return min(times, default=1.0)


class Run:
    """A simulated system, with the measures of the exact one. It is made by `simulate`.

    Each error is half a 95% interval. A value is flagged if the run is too short or drifts, if it lies beyond the
    data, or if heavy tails spoil its interval. Waits, sojourn times and losses are ready at once. Any other group of
    measures runs the same paths once more when it is first needed, so that memory does not grow with their length.

    Attributes
    ----------
    names : tuple of str
        The names of the queues.
    jobs : int
        The jobs that arrived after the warm-up, with those that were lost.
    time : float
        The simulated time after the warm-up.
    warmup : float
        The time that was dropped at the start of each of the 8 replications; 0 in a replay.
    seed : int
        The seed that gives this run again.
    is_replay : bool
        Whether the arrivals came from a log.
    reason : str
        If the run is too short or still drifting: which, and what to change. Otherwise it is empty.

    Examples
    --------
    >>> import lst_polling as lp
    >>> run = lp.load(lp.examples.path("two_queues")).simulate(jobs=200_000, seed=1)
    >>> found = run.waiting_time("voice").estimate("ppf", 0.99)
    >>> bool(abs(found.value - 9.7358) < 2 * found.error), found.method
    (True, 'simulation')
    """

    def __init__(self, experiment: Experiment, utilisation: Utilisation | None = None) -> None:
        self._experiment = experiment
        self._plan = experiment.plan
        self._model = self._plan.polling
        """Of a retrial system, the polling system with the same route. `_plan.model` is the one that was given."""
        self._tallied: dict[Probe, list[list[Histogram]]] = {}
        logged = experiment.queues if isinstance(experiment, Replay) else []
        self._with_jobs = self._plan.traffic.with_jobs.union(logged)
        self.names = tuple(self._model.names)
        self.time = experiment.time
        self.warmup = experiment.warmup
        self.seed = experiment.seed
        self.is_replay = isinstance(experiment, Replay)

        batches = self._tally(self._delays(0))
        self._lost = np.array([batch.lost for batch in batches], float)
        self._offered = self._lost + [batch.accepted for batch in batches]
        self.jobs = int(self._offered.sum())
        self.reason = ""
        self._is_drifting = False
        draws = [] if self.is_replay else draws_of(self._plan, self.time)
        if utilisation is not None:
            work = np.reshape([batch.snapshots for batch in batches], (REPLICATIONS, -1, len(self.names)))
            self._is_drifting = bool(diagnostics.drifting_queues(work))
            self.reason = diagnostics.verdict(self._plan.traffic, utilisation, draws, self.time, work)
        self._estimator = Estimator(self.is_replay, self.reason, draws)

    def __repr__(self) -> str:
        kind = "replay" if self.is_replay else "run"
        flag = f"; {self.reason}" if self.reason else ""
        return f"<{kind} of {self.jobs:,} jobs over a time of {self.time:.6g}, with seed {self.seed}{flag}>"

    def _tally(self, probe: Probe) -> list[Batch[list[Histogram]]]:
        """Run the paths, and keep the histograms of what the probe reads."""
        batches = self._experiment.run(probe.watch(), partial(Tallies, probe))
        self._tallied[probe] = [batch.result for batch in batches]
        return batches

    def _sample(self, probe: Probe, columns: Iterable[int]) -> Sample:
        """The observations in some columns of a probe, taken together."""
        if probe not in self._tallied:
            self._tally(probe)
        return Sample([[batch[column] for column in columns] for batch in self._tallied[probe]])

    def _block(self, index: int) -> range:
        """The queues that are recorded together with this one."""
        first = index - index % _QUEUES_AT_ONCE
        return range(first, min(first + _QUEUES_AT_ONCE, len(self.names)))

    def _delays(self, index: int) -> Delays:
        return Delays(tuple((other,) for other in self._block(index)))

    def _delay(self, measure: str, queue: Name | None) -> SimulatedMarginal:
        index = None if queue is None else self._model.index(queue)
        members = sorted(self._with_jobs) if index is None else [index]
        for member in members:
            self._plan.traffic.require_customers(member, f"a {measure}")
        if not self._with_jobs.intersection(members):
            place = "the system" if index is None else f"queue {quoted(self.names[index])}"
            raise ModelError(f"no jobs arrive at {place}, so it has no {measure}; give it compound Poisson input")
        if self._block(members[0]) == self._block(members[-1]):
            probe, channels = self._delays(members[0]), [member % _QUEUES_AT_ONCE for member in members]
        else:
            probe, channels = Delays((tuple(members),)), [0]
        is_sojourn = measure == "sojourn time"
        columns = [channel + is_sojourn * len(probe.channels) for channel in channels]
        support = supports.of_sojourn(self._plan, members) if is_sojourn and not self.is_replay else supports.Support()
        caption = captions.delay(self._model, measure, index)
        return SimulatedMarginal(caption, partial(self._sample, probe, columns), self._estimator, support)

    def _epoch_number(self, epoch: Epoch | None) -> int:
        if epoch is None:
            return ARBITRARY
        if self._plan.empty_round == 0 and not self._model.queues[epoch.queue].skip_if_empty:
            raise ModelError(
                "an empty system goes round in no time here, and so has infinitely many visits; "
                "ask about jobs or an arbitrary epoch, or make one switch-over positive"
            )
        return self._plan.epochs[epoch]

    def _content(self, content: Content, at: str) -> tuple[partial[Sample], Estimator, supports.Support]:
        """What a distribution of the content of a queue needs, beside its caption."""
        epoch = parse_epoch(self._plan.model, at)
        if content.part != "work":
            for index in range(len(self.names)) if content.queue is None else [content.queue]:
                self._plan.traffic.require_customers(index, "a queue length")
        parts = tuple(captions.PARTS) if isinstance(self._plan.model, RetrialModel) else ("all",)
        contents = [
            Content(part, index)
            for index in [*self._block(content.queue or 0), None]
            for part in ("work", *parts)
            if part == "work" or index is None or self._plan.traffic.has_customers[index]
        ]
        probe = Contents(self._epoch_number(epoch), tuple(contents))
        support = supports.of_content(self._plan, content, epoch, self._with_jobs)
        return partial(self._sample, probe, [contents.index(content)]), self._estimator, support

    def _when(self, at: str) -> str:
        return captions.when(self._plan.model, at)

    def _part(self, part: object) -> str:
        if (chosen := station_part(part)) != "all" and not isinstance(self._plan.model, RetrialModel):
            raise ModelError(f"part is {quoted(part)}, but only a retrial system has an orbit; leave it out")
        return chosen

    def _station(self, entry: object, part: object = "all") -> tuple[int, str]:
        if isinstance(self._plan.model, RetrialModel):
            return self._plan.model.station(entry, part)
        return self._model.index(entry), self._part(part)

    def _server_time(self, measure: str, queue: Name, visit: int | None) -> SimulatedMarginal:
        index = self._model.index(queue)
        chosen = which_visit(self._model, index, visit, measure.replace(" ", "_"), "visit={}")
        visits = [
            (self._epoch_number(Epoch("polling", index, number)), self._plan.epochs[Epoch("switching", index, number)])
            for number in range(self._model.order.count(index))
        ]
        column = len(_SERVER_TIMES) * chosen + _SERVER_TIMES.index(measure)
        return SimulatedMarginal(
            captions.server_time(self._model, measure, index, visit),
            partial(self._sample, ServerTimes(tuple(visits)), [column]),
            self._estimator,
            supports.of_server_time(self._plan, spans_a_round=measure != "visit time" and len(visits) == 1),
        )

    def waiting_time(self, queue: Name | None = None) -> SimulatedMarginal:
        """The time from a job's arrival to the start of its service. Lost jobs do not count.

        Parameters
        ----------
        queue : str or int, optional
            The name or the index of the queue. By default the job is picked among those of all queues.

        Returns
        -------
        distribution
            It has the methods of an exact one.

        Examples
        --------
        >>> import lst_polling as lp
        >>> run = lp.load(lp.examples.path("two_queues")).simulate(jobs=200_000, seed=1)
        >>> run.waiting_time("voice")
        <simulated distribution of the wait at "voice">
        """
        return self._delay("wait", queue)

    def sojourn_time(self, queue: Name | None = None) -> SimulatedMarginal:
        """The time from a job's arrival to the end of its service. Lost jobs do not count.

        Parameters
        ----------
        queue : str or int, optional
            The name or the index of the queue. By default the job is picked among those of all queues.

        Returns
        -------
        distribution
            It has the methods of an exact one.

        Examples
        --------
        >>> import lst_polling as lp
        >>> run = lp.load(lp.examples.path("two_queues")).simulate(jobs=200_000, seed=1)
        >>> run.sojourn_time()
        <simulated distribution of the sojourn time over all queues>
        """
        return self._delay("sojourn time", queue)

    def sojourn_estimate(self, queue: Name | None = None) -> Estimate:
        """The mean sojourn time with its error, under the name that a retrial system has for it.

        Parameters
        ----------
        queue : str or int, optional
            The name or the index of the queue. By default the job is picked among those of all queues.

        Returns
        -------
        Estimate
            The same as ``sojourn_time(queue).estimate("mean")``.

        Examples
        --------
        >>> import lst_polling as lp
        >>> run = lp.load(lp.examples.path("two_queues")).simulate(jobs=200_000, seed=1)
        >>> run.sojourn_estimate("voice").method
        'simulation'
        """
        return self.sojourn_time(queue).estimate("mean")

    def mean_sojourn_time(self, queue: Name | None = None) -> float:
        """The mean sojourn time, under the name that a retrial system has for it.

        Parameters
        ----------
        queue : str or int, optional
            The name or the index of the queue. By default the job is picked among those of all queues.

        Returns
        -------
        float
            The same as ``sojourn_time(queue).mean()``.

        Examples
        --------
        >>> import lst_polling as lp
        >>> run = lp.load(lp.examples.path("two_queues")).simulate(jobs=200_000, seed=1)
        >>> round(run.mean_sojourn_time("voice"))
        3
        """
        return float(plain("the mean sojourn time", self.sojourn_estimate(queue)))

    def loss_probability(self, queue: Name | None = None) -> Estimate:
        """The fraction of the arriving jobs that find their queue full. A batch loses just the jobs that do not fit.

        Parameters
        ----------
        queue : str or int, optional
            The name or the index of the queue. By default the jobs of all queues count.

        Returns
        -------
        Estimate
            It is exactly 0 without a capacity, and flagged if the run has seen too few losses.

        Examples
        --------
        >>> import lst_polling as lp
        >>> line = lp.Queue("line", lp.CompoundPoisson(2, lp.Exponential(1)), "exhaustive", 0, capacity=1)
        >>> loss = lp.PollingSystem([line]).simulate(jobs=200_000, seed=1).loss_probability("line")
        >>> print(f"{loss.value:.2f}")
        0.67
        """
        members = list(range(len(self.names))) if queue is None else [self._model.index(queue)]
        offered = self._offered[:, members].sum(axis=1)
        found = self._estimator.probability(self._lost[:, members].sum(axis=1), offered)
        is_lossless = all(self._model.queues[k].capacity is None or k not in self._with_jobs for k in members)
        rare = found.is_rare, "the run has seen too few losses to measure their probability; simulate for longer"
        value = 0.0 if is_lossless else found.value
        return self._estimator.estimate(value, found.error, offered.sum(), [rare], known=is_lossless)

    def workload(self, queue: Name, at: str = "arbitrary") -> SimulatedMarginal:
        """The work in one queue.

        Parameters
        ----------
        queue : str or int
            The name or the index of the queue.
        at : str, optional
            The epoch, as for the system: "arbitrary", "polling:NAME" or "switching:NAME". A skipped visit has none.

        Returns
        -------
        distribution
            It has the methods of an exact one.

        Examples
        --------
        >>> import lst_polling as lp
        >>> run = lp.load(lp.examples.path("two_queues")).simulate(jobs=200_000, seed=1)
        >>> run.workload("voice", at="polling:data")
        <simulated distribution of the work in "voice" at the start of a visit to "data">
        """
        index = self._model.index(queue)
        caption = captions.work(self._model, [index], self._when(at))
        return SimulatedMarginal(caption, *self._content(Content("work", index), at))

    def total_workload(self, at: str = "arbitrary") -> SimulatedMarginal:
        """The work in all queues together.

        Parameters
        ----------
        at : str, optional
            The epoch, as for `workload`.

        Returns
        -------
        distribution
            It has the methods of an exact one.

        Examples
        --------
        >>> import lst_polling as lp
        >>> run = lp.load(lp.examples.path("two_queues")).simulate(jobs=200_000, seed=1)
        >>> round(run.total_workload().mean())
        3
        """
        caption = captions.work(self._model, None, self._when(at))
        return SimulatedMarginal(caption, *self._content(Content("work", None), at))

    def joint_workload(self, queues: Iterable[Name] | None = None, at: str = "arbitrary") -> SimulatedJoint:
        """The work in several queues at one epoch.

        Parameters
        ----------
        queues : list of str or int, optional
            The default is all queues.
        at : str, optional
            The epoch, as for `workload`.

        Returns
        -------
        joint distribution
            In a run of millions of jobs each call of its methods runs the paths again, so ask for many points at once.

        Examples
        --------
        >>> import lst_polling as lp
        >>> run = lp.load(lp.examples.path("two_queues")).simulate(jobs=200_000, seed=1)
        >>> run.joint_workload().grid("cdf", [1, 2], [1, 2, 3]).shape
        (2, 3)
        """
        indices = self._model.indices(queues)
        marginals = [self.workload(index, at) for index in indices]
        epoch = self._epoch_number(parse_epoch(self._plan.model, at))
        probe = Contents(epoch, tuple(Content("work", index) for index in indices))
        caption = captions.work(self._model, indices, self._when(at))
        names = [self.names[index] for index in indices]
        return SimulatedJoint(marginals, names, caption, self._experiment, probe, self._estimator)

    def queue_length(self, queue: Name, at: str = "arbitrary", part: str = "all") -> SimulatedCount:
        """The number of customers at a queue, with the one in service.

        Parameters
        ----------
        queue : str or int
            The name or the index of the queue.
        at : str, optional
            The epoch, as for `workload`. A retrial system also has "glue:NAME".
        part : {"all", "queue", "orbit"}, optional
            Which customers of a retrial system count.

        Returns
        -------
        count distribution
            It has the methods of an exact one.

        Examples
        --------
        >>> import lst_polling as lp
        >>> run = lp.load(lp.examples.path("two_queues")).simulate(jobs=200_000, seed=1)
        >>> print(f"{run.queue_length('voice').pmf(0):.2f}")
        0.25
        """
        index, part = self._station(queue, part)
        caption = captions.station(self._model, index, part, self._when(at))
        return SimulatedCount(caption, *self._content(Content(part, index), at))

    def total_queue_length(self, at: str = "arbitrary", part: str = "all") -> SimulatedCount:
        """The number of customers at all queues together.

        Parameters
        ----------
        at, part : str, optional
            The epoch, and the customers that count, as for `queue_length`.

        Returns
        -------
        count distribution
            It has the methods of an exact one.

        Examples
        --------
        >>> import lst_polling as lp
        >>> run = lp.load(lp.examples.path("two_queues")).simulate(jobs=200_000, seed=1)
        >>> round(run.total_queue_length().mean())
        3
        """
        part = self._part(part)
        caption = captions.station(self._model, None, part, self._when(at))
        return SimulatedCount(caption, *self._content(Content(part, None), at))

    def joint_queue_length(
        self, queues: Iterable[Name | tuple[Name, str]] | None = None, at: str = "arbitrary"
    ) -> SimulatedJointCount:
        """The numbers of customers at several queues at one epoch.

        Parameters
        ----------
        queues : list, optional
            The default is all queues. In a retrial system an entry may name a part, as "port:orbit" does.
        at : str, optional
            The epoch, as for `queue_length`.

        Returns
        -------
        joint count distribution
            In a run of millions of jobs each call of its methods runs the paths again, so ask for many points at once.

        Examples
        --------
        >>> import lst_polling as lp
        >>> run = lp.load(lp.examples.path("two_queues")).simulate(jobs=200_000, seed=1)
        >>> run.joint_queue_length().cov().shape
        (2, 2)
        """
        stations = [self._station(entry) for entry in self._model.listed(queues)]
        marginals = [self.queue_length(index, at, part) for index, part in stations]
        epoch = self._epoch_number(parse_epoch(self._plan.model, at))
        probe = Contents(epoch, tuple(Content(part, index) for index, part in stations))
        names, caption = captions.stations(self._model, stations, self._when(at))
        if not isinstance(self._plan.model, RetrialModel):
            caption = captions.customers(self._model, [index for index, _ in stations], self._when(at))
        return SimulatedJointCount(marginals, names, caption, self._experiment, probe, self._estimator)

    def cycle_time(self, queue: Name, visit: int | None = None) -> SimulatedMarginal:
        """The time from the start of a visit to the start of the queue's next. A skipped visit is no visit.

        Parameters
        ----------
        queue : str or int
            The name or the index of the queue.
        visit : int, optional
            Which of the queue's visits in a polling table, from 1.

        Returns
        -------
        distribution
            It has the methods of an exact one.

        Examples
        --------
        >>> import lst_polling as lp
        >>> run = lp.load(lp.examples.path("two_queues")).simulate(jobs=200_000, seed=1)
        >>> run.cycle_time("voice").support()
        (0.6, inf)
        """
        return self._server_time("cycle time", queue, visit)

    def intervisit_time(self, queue: Name, visit: int | None = None) -> SimulatedMarginal:
        """The time from the end of a visit to the start of the queue's next, with the set-up before that.

        Parameters
        ----------
        queue : str or int
            The name or the index of the queue.
        visit : int, optional
            Which of the queue's visits in a polling table, from 1.

        Returns
        -------
        distribution
            It has the methods of an exact one.

        Examples
        --------
        >>> import lst_polling as lp
        >>> run = lp.load(lp.examples.path("two_queues")).simulate(jobs=200_000, seed=1)
        >>> run.intervisit_time("voice")
        <simulated distribution of the intervisit time of "voice">
        """
        return self._server_time("intervisit time", queue, visit)

    def visit_time(self, queue: Name, visit: int | None = None) -> SimulatedMarginal:
        """The length of a visit, without its set-up.

        Parameters
        ----------
        queue : str or int
            The name or the index of the queue.
        visit : int, optional
            Which of the queue's visits in a polling table, from 1.

        Returns
        -------
        distribution
            It has the methods of an exact one.

        Examples
        --------
        >>> import lst_polling as lp
        >>> run = lp.load(lp.examples.path("two_queues")).simulate(jobs=200_000, seed=1)
        >>> run.visit_time("voice").atoms()[0]
        array([0.])
        """
        return self._server_time("visit time", queue, visit)
