"""The passes over the paths of an experiment, and the histograms that they leave.

A pass costs as much as the simulation itself. So each pass records a whole group of measures, for a block of queues,
and is made only when one of them is first needed.
"""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from lst_polling.interface import captions
from lst_polling.model.systems import RetrialModel
from lst_polling.simulation import diagnostics
from lst_polling.simulation.experiment import REPLICATIONS, Batch, Experiment, Replay
from lst_polling.simulation.histogram import Histogram
from lst_polling.simulation.intervals import Estimator, draws_of
from lst_polling.simulation.probes import Content, Contents, Delays, Probe, Tallies
from lst_polling.simulation.sample import Sample
from lst_polling.simulation.stability import Utilisation

_QUEUES_AT_ONCE = 16
"""Chosen. One pass keeps the histograms of this many queues, so that a large system needs no more memory."""


class Recording:
    """What has been observed of an experiment. The first pass, for the delays, also counts the jobs and judges the run.

    Attributes
    ----------
    with_jobs : set of int
        The queues at which jobs arrive, from the model or from a log.
    offered, lost : array
        [batch, queue]: the numbers of jobs.
    is_drifting : bool
        Whether the start still shows after the warm-up. Only a run with a `utilisation` is judged.
    reason : str
        Why the values of the run are flagged; empty if they are not.
    """

    def __init__(self, experiment: Experiment, utilisation: Utilisation | None = None) -> None:
        self.experiment = experiment
        self.plan = plan = experiment.plan
        self.is_replay = isinstance(experiment, Replay)
        self.with_jobs = plan.traffic.with_jobs.union(experiment.queues if isinstance(experiment, Replay) else [])
        self._queues = range(len(plan.model.queues))
        self._tallied: dict[Probe, list[list[Histogram]]] = {}

        batches = self._tally(self._block_delays(0))
        self.lost = np.array([batch.lost for batch in batches], float)
        self.offered = self.lost + [batch.accepted for batch in batches]
        self.reason = ""
        self.is_drifting = False
        draws = [] if self.is_replay else draws_of(plan, experiment.time)
        if utilisation is not None:
            work = np.reshape([batch.snapshots for batch in batches], (REPLICATIONS, -1, len(self._queues)))
            self.is_drifting = bool(diagnostics.drifting_queues(work))
            self.reason = diagnostics.verdict(plan.traffic, utilisation, draws, experiment.time, work)
        self.estimator = Estimator(self.is_replay, self.reason, draws)

    def _tally(self, probe: Probe) -> list[Batch[list[Histogram]]]:
        """Run the paths, and keep the histograms of what the probe reads."""
        batches = self.experiment.run(probe.watch(), partial(Tallies, probe))
        self._tallied[probe] = [batch.result for batch in batches]
        return batches

    def _block(self, index: int) -> range:
        """The queues that are recorded together with this one."""
        first = index - index % _QUEUES_AT_ONCE
        return self._queues[first : first + _QUEUES_AT_ONCE]

    def _block_delays(self, index: int) -> Delays:
        return Delays(tuple((other,) for other in self._block(index)))

    def sample(self, probe: Probe, columns: Iterable[int]) -> Sample:
        """The observations in some columns of a probe, taken together."""
        if probe not in self._tallied:
            self._tally(probe)
        return Sample([[batch[column] for column in columns] for batch in self._tallied[probe]])

    def delays(self, queues: list[int], is_sojourn: bool) -> Callable[[], Sample]:
        """A function that gives the waits, or the sojourn times, of the jobs at these queues, which are sorted."""
        if self._block(queues[0]) == self._block(queues[-1]):
            probe, channels = self._block_delays(queues[0]), [queue % _QUEUES_AT_ONCE for queue in queues]
        else:
            probe, channels = Delays((tuple(queues),)), [0]
        return partial(self.sample, probe, [channel + is_sojourn * len(probe.channels) for channel in channels])

    def contents(self, content: Content, epoch: int) -> Callable[[], Sample]:
        """A function that gives the work, or the numbers of customers, at the epochs with this number."""
        parts = tuple(captions.PARTS) if isinstance(self.plan.model, RetrialModel) else ("all",)
        group = [
            Content(part, index)
            for index in [*self._block(content.queue or 0), None]
            for part in ("work", *parts)
            if part == "work" or index is None or self.plan.traffic.has_customers[index]
        ]
        return partial(self.sample, Contents(epoch, tuple(group)), [group.index(content)])
