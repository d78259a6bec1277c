"""A log: measured arrivals, to which a system can be fitted, and which a simulation can replay."""

import math
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lst_polling.errors import ModelError
from lst_polling.files.burstiness import Windows
from lst_polling.files.fitting import Fit, QueueArrivals
from lst_polling.model.disciplines import DisciplineLike
from lst_polling.model.laws import LawLike
from lst_polling.model.laws.empirical import as_samples
from lst_polling.model.schema import quoted
from lst_polling.systems.polling import PollingSystem

T = TypeVar("T")
PerQueue: TypeAlias = T | Mapping[str, T]
"""One value for all queues, or a value for each queue by its name."""

# Chosen: the most names that the text of a log shows.
_SHOWN_NAMES = 6


def natural_order(name: str) -> list[tuple[int, str]]:
    """The key that sorts "port2" before "port10"."""
    return [(len(part) if part.isdigit() else 0, part) for part in re.split(r"(\d+)", name)]


def _checked_times(times: ArrayLike) -> NDArray[np.float64]:
    given = np.asarray(times)
    if given.ndim != 1 or not len(given) or given.dtype.kind not in "iuf" or not np.isfinite(given).all():
        raise ModelError(f"times is {times!r:.60}; it must be a list of finite numbers, with one for each arrival")
    return (given - given.min()).astype(float, copy=False)


def _checked_sizes(sizes: ArrayLike) -> NDArray[np.float64]:
    try:
        return as_samples(sizes)
    except ValueError as error:
        raise ModelError(f"sizes {error}") from None


def _coded(queues: ArrayLike, names: Sequence[str] | None) -> tuple[tuple[str, ...], NDArray[np.int64]]:
    """The names of the queues, and the position among them of each arrival's queue."""
    given = np.asarray(queues)
    if names is None:
        labels, codes = np.unique(given.astype(str), return_inverse=True)
        order = sorted(range(len(labels)), key=lambda k: natural_order(labels[k]))
        return tuple(labels[order].tolist()), np.argsort(order)[codes]
    if isinstance(names, str) or len(set(names)) < len(names) or not all(isinstance(name, str) for name in names):
        raise ModelError(f"names is {names!r:.60}; it must be a list of different names")
    if given.dtype.kind not in "iu" or not ((given >= 0) & (given < len(names))).all():
        raise ModelError(f"queues must be positions in names, from 0 to {len(names) - 1}; or else leave out names")
    return tuple(names), given.astype(np.int64, copy=False)


class Log:
    """Measured arrivals. `read_log` reads them from files; this class takes them from arrays.

    Parameters
    ----------
    times : array_like of float
        When each job arrived, in any order and from any origin.
    queues : array_like
        The name of each job's queue or, with `names`, its position among those.
    sizes : array_like of float, optional
        The work of each job.
    names : list of str, optional
        The names of the queues. By default they are those in `queues`, sorted.
    time_unit : str, optional
        The label of the times, which a fitted system takes over.

    Attributes
    ----------
    names : tuple of str
    times : ndarray of float
        In rising order, from 0 at the first arrival.
    queues : ndarray of int
        The position in `names` of each arrival's queue.
    sizes : ndarray of float, or None
    time_unit : str or None

    Examples
    --------
    >>> Log([10.0, 14.0, 11.0], ["chat", "chat", "code"], [0.5, 0.3, 1.2], time_unit="s")
    <Log of 3 arrivals at 2 queues ("chat", "code") in 4 s>
    """

    def __init__(
        self,
        times: ArrayLike,
        queues: ArrayLike,
        sizes: ArrayLike | None = None,
        *,
        names: Sequence[str] | None = None,
        time_unit: str | None = None,
    ) -> None:
        elapsed = _checked_times(times)
        self.names, codes = _coded(queues, names)
        work = None if sizes is None else _checked_sizes(sizes)
        for what, values in (("queues", codes), ("sizes", work)):
            if values is not None and values.shape != elapsed.shape:
                raise ModelError(f"there are {len(elapsed):,} times and {values.size:,} {what}; give one for each time")
        order = np.argsort(elapsed, kind="stable")
        self.times = elapsed[order]
        self.queues = codes[order]
        self.sizes = None if work is None else work[order]
        self.time_unit = time_unit
        for values in (self.times, self.queues, self.sizes):
            if values is not None:
                values.setflags(write=False)

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        names = ", ".join(map(quoted, self.names[:_SHOWN_NAMES])) + ", ..." * (len(self.names) > _SHOWN_NAMES)
        arrivals = f"{len(self):,} arrival{'s' * (len(self) > 1)}"
        queues = f"{len(self.names):,} queue{'s' * (len(self.names) > 1)}"
        return f"<Log of {arrivals} at {queues} ({names}) in {self.duration:.6g} {self.time_unit or 'time units'}>"

    @property
    def duration(self) -> float:
        """The time from the first arrival to the last."""
        return float(self.times[-1])

    def _by_queue(self) -> dict[str, QueueArrivals]:
        if not self.duration:
            raise ModelError("all arrivals of the log are at one time, so it has no rates; check the column of times")
        order = np.argsort(self.queues, kind="stable")
        ends = np.cumsum(np.bincount(self.queues, minlength=len(self.names)))
        return {
            name: QueueArrivals(self.times[rows], None if self.sizes is None else self.sizes[rows])
            for name, rows in zip(self.names, np.split(order, ends[:-1]), strict=True)
        }

    def burstiness(self, window: float) -> dict[str, float]:
        """The index of dispersion of each queue: the variance of its number of arrivals in a window, over the mean.

        It is 1 for Poisson arrivals, above 1 for bursts, and below 1 for regular arrivals.

        Parameters
        ----------
        window : float
            The length of the windows. It is cut to a tenth of the log at most, and to whole ticks of the log's clock.

        Returns
        -------
        dict of str to float
            The index of each queue, by its name.

        Examples
        --------
        >>> Log(range(100), ["steady"] * 100).burstiness(5)
        {'steady': 0.0}
        """
        if isinstance(window, bool) or not isinstance(window, Real) or not 0 < window < math.inf:
            raise ModelError(f"window is {window!r:.60}; it must be a positive length of time")
        arrivals = self._by_queue()
        windows = Windows(self.times, float(window))
        return {name: windows.dispersion(own.times).ratio for name, own in arrivals.items()}

    def fit(
        self,
        *,
        discipline: PerQueue[DisciplineLike] = "gated",
        switchover: PerQueue[LawLike] | None = None,
        setup: PerQueue[LawLike] | None = None,
        switchover_to: Mapping[str, Mapping[str, LawLike]] | None = None,
        speed: PerQueue[float] | None = None,
        jobs: PerQueue[LawLike] | None = None,
        batches: bool = False,
        route: Sequence[str] | None = None,
        capacity: PerQueue[int] | None = None,
        skip_if_empty: PerQueue[bool] | None = None,
        time_unit: str | None = None,
        work_unit: str | None = None,
        require_stable: bool = True,
    ) -> PollingSystem:
        """A polling system with the measured rates and sizes.

        Each queue gets Poisson arrivals, at its number of arrivals over the duration of the log, and the empirical
        law of its sizes. A log does not show how the server works, so the arguments say that. Those of a queue take
        one value for all queues, or a dict by name.

        Parameters
        ----------
        discipline : discipline, str or dict, default "gated"
            How long the server stays at a queue.
        switchover, setup : law, float or dict, optional
            The time after and before each visit. Each queue needs one of them, which may be 0. If a dict lists all
            queues, they are visited in its order; otherwise in that of `names`.
        switchover_to : dict of str to dict, optional
            For some queues, the switch-over to each next queue.
        speed : float or dict, optional
            The work served per unit time; 1 by default, for sizes that are service times.
        jobs : law, float or dict, optional
            The law of the sizes, in place of the measured ones.
        batches : bool, default False
            Give each bursty queue geometric batches, with the measured index of dispersion over a mean cycle.
        route : list of str, optional
            A polling table.
        capacity : int or dict, optional
            The most jobs that a queue holds. For simulation only.
        skip_if_empty : bool or dict, optional
            Whether the server passes an empty queue by. For simulation only.
        time_unit, work_unit : str, optional
            The labels of times and sizes. A log that has a unit of time passes it on, and no other can be given.
        require_stable : bool, default True
            If false, the load may be 1 or more.

        Returns
        -------
        PollingSystem

        Warns
        -----
        UserWarning
            If the arrivals are clearly burstier or more regular than the system's, in windows of one mean cycle. The
            message has the index of dispersion, as `burstiness` gives it, and the remedies.

        Examples
        --------
        >>> log = Log([0.0, 1.0, 7.0, 10.0], ["chat", "code", "chat", "chat"], [0.5, 2.0, 1.0, 0.5])
        >>> log.fit(discipline="gated", setup={"code": 5, "chat": 3})
        <PollingSystem of 2 queues ("code", "chat") at load 0.4>
        """
        if not isinstance(batches, bool):
            raise ModelError(f"batches is {batches!r:.60}; it must be true or false")
        if time_unit and self.time_unit and time_unit != self.time_unit:
            raise ModelError(
                f"time_unit is {quoted(time_unit)}, and the log's is {quoted(self.time_unit)}; "
                "give it to read_log, which converts the times"
            )
        settings = {
            "discipline": discipline,
            "switchover": switchover,
            "setup": setup,
            "switchover_to": switchover_to,
            "speed": speed,
            "jobs": jobs,
            "capacity": capacity,
            "skip_if_empty": skip_if_empty,
        }
        top = {"route": route, "time_unit": time_unit or self.time_unit, "work_unit": work_unit}
        return Fit(self.times, self._by_queue(), settings, top).system(batches, require_stable)
