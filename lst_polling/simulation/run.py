"""A simulated system: the public methods that give its measures."""

from collections.abc import Iterable

from inversion import Estimate
from lst_polling.errors import ModelError
from lst_polling.interface import captions
from lst_polling.interface.arguments import plain
from lst_polling.model.schema import quoted
from lst_polling.model.systems import RetrialModel, station_part
from lst_polling.simulation import measures
from lst_polling.simulation.joint import SimulatedJoint, SimulatedJointCount
from lst_polling.simulation.marginal import SimulatedCount, SimulatedMarginal
from lst_polling.simulation.measures import Name
from lst_polling.simulation.probes import Content
from lst_polling.simulation.recording import Recording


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

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._plan = recording.plan
        self._model = self._plan.polling
        """Of a retrial system, the polling system with the same route. `_plan.model` is the one that was given."""
        self.names = tuple(self._model.names)
        self.jobs = int(recording.offered.sum())
        self.time = recording.experiment.time
        self.warmup = recording.experiment.warmup
        self.seed = recording.experiment.seed
        self.is_replay = recording.is_replay
        self.reason = recording.reason

    def __repr__(self) -> str:
        kind = "replay" if self.is_replay else "run"
        flag = f"; {self.reason}" if self.reason else ""
        return f"<{kind} of {self.jobs:,} jobs over a time of {self.time:.6g}, with seed {self.seed}{flag}>"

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
        return measures.delay(self._recording, "wait", queue)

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
        return measures.delay(self._recording, "sojourn time", queue)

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
        return measures.loss(self._recording, queue)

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
        return SimulatedMarginal(caption, *measures.content(self._recording, Content("work", index), at))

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
        return SimulatedMarginal(caption, *measures.content(self._recording, Content("work", None), at))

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
        contents = [Content("work", index) for index in indices]
        caption = captions.work(self._model, indices, self._when(at))
        names = [self.names[index] for index in indices]
        return SimulatedJoint(marginals, names, caption, *measures.joint_content(self._recording, contents, at))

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
        return SimulatedCount(caption, *measures.content(self._recording, Content(part, index), at))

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
        return SimulatedCount(caption, *measures.content(self._recording, Content(part, None), at))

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
        contents = [Content(part, index) for index, part in stations]
        names, caption = captions.stations(self._model, stations, self._when(at))
        if not isinstance(self._plan.model, RetrialModel):
            caption = captions.customers(self._model, [index for index, _ in stations], self._when(at))
        return SimulatedJointCount(marginals, names, caption, *measures.joint_content(self._recording, contents, at))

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
        return measures.server_time(self._recording, "cycle time", queue, visit)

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
        return measures.server_time(self._recording, "intervisit time", queue, visit)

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
        return measures.server_time(self._recording, "visit time", queue, visit)
