"""The one table of what can be asked of a system by name: in `eval`, `plot`, `size` and studies.

A *measure* is a random variable of the system, such as the waiting time; users choose it with `of`. A *quantity* is
what is computed from its distribution, such as "sf" or "mean". To offer a new method of a system everywhere, add one
line to `MEASURES`. The help of the commands is made from these tables, so this module imports nothing heavy.
"""

from typing import Literal, NamedTuple


class MeasureEntry(NamedTuple):
    """A measure. The system's method of the same name takes `options` by keyword, and returns the distribution."""

    values: Literal["work", "time", "count", "fraction"]
    """What its values are, which decides their unit and whether there is a "pdf" or a "pmf"."""
    options: tuple[str, ...]
    joint: bool = False
    """Whether the method joint_NAME gives it for several queues."""
    pooled: bool = False
    """Whether, without a queue, it is that of a job picked among all queues."""
    transient: bool = False
    """Whether the system's `transient` has it too, without `at`."""
    simulated: bool = False
    """Whether only a simulation gives it."""
    only: str = ""
    """The single quantity that is known of it, if its distribution is not. The method then returns an `Estimate`."""
    method: str = ""
    """The name of the method, if it differs from that of the measure."""


_LOAD = MeasureEntry("fraction", (), only="load")

MEASURES = {
    "polling": {
        "workload": MeasureEntry("work", ("queue", "at"), joint=True, transient=True),
        "total_workload": MeasureEntry("work", ("at",), transient=True),
        "waiting_time": MeasureEntry("time", ("queue",), pooled=True),
        "sojourn_time": MeasureEntry("time", ("queue",), pooled=True),
        "visit_time": MeasureEntry("time", ("queue", "visit")),
        "cycle_time": MeasureEntry("time", ("queue", "visit")),
        "intervisit_time": MeasureEntry("time", ("queue", "visit")),
        "queue_length": MeasureEntry("count", ("queue", "at"), joint=True, transient=True),
        "loss_probability": MeasureEntry("fraction", ("queue",), pooled=True, simulated=True, only="loss_probability"),
        "load": _LOAD,
    },
    "retrial": {
        "queue_length": MeasureEntry("count", ("queue", "at", "part"), joint=True),
        "total_queue_length": MeasureEntry("count", ("at", "part")),
        "sojourn_time": MeasureEntry("time", ("queue",), pooled=True, only="mean", method="sojourn_estimate"),
        "load": _LOAD,
    },
}
"""For each kind of model. The first measure is the default. One that is a single number is its own quantity."""


class QuantityEntry(NamedTuple):
    """A quantity. The distribution's `estimate` gives it under the same name, unless it has no error."""

    meaning: str
    argument: Literal["x", "q", "s", "order", ""] = ""
    """What its points are: values of the measure, probabilities, arguments of the transform, or orders."""
    power: int = 0
    """The power of the measure's unit that its values have."""
    queues: Literal["one", "any", "several", "each"] = "one"
    """How many queues it is asked of; "each" means that several queues get a value each."""
    counts: bool | None = None
    """True if only counts have it, and False if only work and times do."""
    is_scalar: bool = True
    """Whether it is one number at each point, as studies and sizing need."""
    has_error: bool = True

    @property
    def takes_accuracy(self) -> bool:
        """Whether `tol`, `method` and `digits` apply. Moments always come in double precision."""
        return self.argument in ("x", "q", "s")


QUANTITIES = {
    "sf": QuantityEntry("P(X > x)", "x", queues="any"),
    "cdf": QuantityEntry("P(X <= x)", "x", queues="any"),
    "logsf": QuantityEntry("log P(X > x)", "x"),
    "pdf": QuantityEntry("The density", "x", power=-1, queues="any", counts=False),
    "pmf": QuantityEntry("P(X = x)", "x", queues="any", counts=True),
    "ppf": QuantityEntry("The least x with P(X <= x) >= q", "q", power=1),
    "isf": QuantityEntry("The least x with P(X > x) <= q", "q", power=1),
    "lst": QuantityEntry("E exp(-s X)", "s", queues="any", counts=False),
    "moment": QuantityEntry("E X^order", "order"),
    "mean": QuantityEntry("The mean", power=1, queues="each"),
    "var": QuantityEntry("The variance", power=2, queues="each"),
    "std": QuantityEntry("The standard deviation", power=1, queues="each"),
    "cov": QuantityEntry("The covariances", power=2, queues="several"),
    "corr": QuantityEntry("The correlations", queues="several"),
    "atoms": QuantityEntry("The points of positive probability", counts=False, is_scalar=False, has_error=False),
    "support": QuantityEntry("The least and the greatest value", power=1, is_scalar=False, has_error=False),
    "decay_rate": QuantityEntry("The limit of -log P(X > x) / x", power=-1, has_error=False),
    "loss_probability": QuantityEntry("The fraction of jobs that find the queue full", queues="each"),
    "load": QuantityEntry("The load"),
}


def distributions(kind: str) -> list[str]:
    """The measures that `of` can name in a model of this kind."""
    return [name for name, entry in MEASURES[kind].items() if entry.only != name]
