"""The inputs of a model in one form: Poisson streams of jobs, and continuous flows of work."""

from typing import NamedTuple

import numpy as np

from inversion.arithmetic import Floats
from lst_polling.errors import ModelError
from lst_polling.model import disciplines, inputs
from lst_polling.model.batches import Batch, mean_size
from lst_polling.model.laws import Erlang, Exponential, Law
from lst_polling.model.queues import Queue
from lst_polling.model.schema import quoted
from lst_polling.model.systems import PollingModel, RetrialModel

Period = tuple[str, int]
"""A kind, which is "setup", "visit" or "switchover", and a queue."""
Shares = dict[int, float]
"""The part of an amount of work that goes to each queue."""

ALWAYS = 0
"""The window of input that flows in all periods."""
_MOST_PHASES = 4
"""Measured: up to this many, a sum of exponentials is drawn sooner than a gamma variable."""


class Stream(NamedTuple):
    """Compound Poisson input. Each member of a batch draws one size from each law in `jobs`, and shares it out."""

    rate: float
    batch: Batch | None
    jobs: list[tuple[Law, Shares]]
    window: int


class Flow(NamedTuple):
    """Input of this mean and variance per unit time: fluid if the variance is 0, and a gamma process if alpha is 0."""

    mean: float
    variance: float
    alpha: float
    shares: Shares
    window: int


class Source(NamedTuple):
    """The jobs that one stream brings to one queue: `rate` of them per unit time, each `share` times a `law`."""

    queue: int
    rate: float
    law: Law
    share: float
    stream: Stream


def as_polling(model: PollingModel | RetrialModel) -> PollingModel:
    """A retrial system has the routes and times of a polling system whose set-ups are its glue periods."""
    if isinstance(model, PollingModel):
        return model
    queues = [
        Queue(
            name=queue.name,
            input=inputs.CompoundPoisson(rate=queue.arrival_rate, jobs=queue.service),
            discipline=disciplines.Gated(),
            switchover=queue.switchover,
            setup=queue.glue,
        )
        for queue in model.queues
    ]
    return PollingModel.parse({"queue": queues, "time_unit": model.time_unit})


def exponentials(rng: np.random.Generator, count: int, mean: float = 1.0) -> Floats:
    """By inversion. With a vectorised logarithm that was measured to take half the time of NumPy's own method."""
    values = rng.random(count)
    np.subtract(1, values, out=values)
    np.log(values, out=values)
    values *= -mean
    return values


def draw(law: Law, rng: np.random.Generator, count: int) -> Floats:
    """Independent values of a law. They are checked, since the sampler may be a user's own."""
    if isinstance(law, Exponential):
        return exponentials(rng, count, law.mean)
    if isinstance(law, Erlang) and law.shape <= _MOST_PHASES:
        return exponentials(rng, law.shape * count, law.mean / law.shape).reshape(law.shape, count).sum(axis=0)
    values = law.sample(rng, count)
    if values.shape != (count,) or not (values.min(initial=0) >= 0 and values.max(initial=0) < np.inf):
        raise ModelError(f"the sampler of {law!r:.60} must return `size` finite numbers, none of them negative")
    return values


def _flow_parameters(process: inputs.Process) -> tuple[float, float, float]:
    """The mean, the variance and alpha."""
    if isinstance(process, inputs.Fluid):
        return process.rate, 0.0, 0.0
    if isinstance(process, inputs.GammaProcess):
        return process.mean, process.variance, 0.0
    if isinstance(process, inputs.InverseGaussianProcess):
        return process.mean, process.variance, 0.5
    if isinstance(process, inputs.TemperedStableProcess):
        return process.mean, process.variance, process.alpha
    raise ModelError(f"the input {type(process).__name__} has no known paths; simulate a built-in process")


class Traffic:
    """All input of a model that has a positive rate.

    Attributes
    ----------
    windows
        The distinct sets of periods in which some input flows. The first is `ALWAYS`, and its set is None.
    has_customers
        For each queue, whether its jobs are followed one by one. Otherwise only its amount of work is.
    sources_at
        The `sources` of each queue.
    job_rates, work_rates
        [window, queue]: the jobs and the work that come per unit time while that window is open.
    """

    def __init__(self, model: PollingModel) -> None:
        self.model = model
        self.streams: list[Stream] = []
        self.flows: list[Flow] = []
        self.windows: dict[frozenset[Period] | None, int] = {None: ALWAYS}
        for index, queue in enumerate(model.queues):
            for process in queue.input:
                self._add(process, {index: 1.0})
        for process in model.shared_input:
            self._add(process, {model.index(name): share for name, share in (process.split or {}).items() if share})

        self.sources = [
            Source(queue, stream.rate * mean_size(stream.batch), law, share, stream)
            for stream in self.streams
            for law, shares in stream.jobs
            for queue, share in shares.items()
        ]
        self.sources_at: list[list[Source]] = [[] for _ in model.queues]
        self.job_rates = np.zeros((len(self.windows), len(model.queues)))
        self.work_rates = np.zeros_like(self.job_rates)
        for source in self.sources:
            self.sources_at[source.queue].append(source)
            self.job_rates[source.stream.window, source.queue] += source.rate
            self.work_rates[source.stream.window, source.queue] += source.rate * source.share * source.law.moment(1)
        for flow in self.flows:
            for index, share in flow.shares.items():
                self.work_rates[flow.window, index] += flow.mean * share

        self.with_jobs = {source.queue for source in self.sources}
        self.with_flows = {queue for flow in self.flows for queue in flow.shares}
        self.has_customers = [
            index not in self.with_flows and queue.discipline.serves_whole_jobs() and not queue.speed_variance
            for index, queue in enumerate(model.queues)
        ]
        for index in range(len(model.queues)):
            self.check_caps(index, has_jobs=index in self.with_jobs)

    def _add(self, process: inputs.Process, shares: Shares) -> None:
        window = self.windows.setdefault(self.model.periods(process), len(self.windows))
        if not isinstance(process, inputs.CompoundPoisson):
            flow = Flow(*_flow_parameters(process), shares, window)
            if flow.mean > 0:
                self.flows.append(flow)
        elif process.rate > 0:
            if isinstance(process.jobs, dict):
                jobs = [(law, {self.model.index(name): 1.0}) for name, law in process.jobs.items()]
            else:
                jobs = [(process.jobs, shares)]
            self.streams.append(Stream(process.rate, process.batch, jobs, window))

    def check_caps(self, index: int, has_jobs: bool) -> None:
        """A cap on whole jobs needs customers. Only pure flows can be cut off at any amount of work."""
        queue = self.model.queues[index]
        if queue.capacity is not None:
            self.require_customers(index, "a capacity")
        if isinstance(queue.discipline, disciplines.Limited) and (
            queue.discipline.jobs or has_jobs or queue.speed_variance
        ):
            self.require_customers(index, "limited service")

    def require_customers(self, index: int, purpose: str) -> None:
        """Refuse a queue whose jobs are not followed one by one, with the reason."""
        if self.has_customers[index]:
            return
        queue = self.model.queues[index]
        if index in self.with_flows:
            obstacle = "input that is not compound Poisson; give it compound Poisson input alone"
        elif queue.speed_variance:
            obstacle = "a speed_variance; remove it"
        else:
            obstacle = "a discipline that splits jobs; use gated, exhaustive, globally gated or limited service"
        raise ModelError(f"{purpose} needs whole jobs, but queue {quoted(queue.name)} has {obstacle}")
