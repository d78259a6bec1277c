"""Sample paths of a polling server, to test `lst_polling.bounds` against. Nothing here knows any bound.

A `Server` is steered one action at a time, so a test can play the adversary. Between events everything is linear in
time, and the recorded `Path` is exact: the extremes of work and burstiness lie on its rows.
"""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Path:
    """Cumulative quantities at each event. A jump takes two rows with one time; ``ends`` are the rows of t_0, t_1..."""

    time: Floats
    arrived: Floats
    departed: Floats
    uptime: Floats
    work: Floats
    ends: NDArray[np.intp]

    def per_cycle(self, cumulative: Floats) -> Floats:
        """The increase of a quantity over each cycle."""
        return np.diff(cumulative[self.ends])

    def peaks(self, values: Floats) -> Floats:
        """The largest value in each cycle, both ends included."""
        return np.array([values[a : b + 1].max() for a, b in zip(self.ends[:-1], self.ends[1:], strict=True)])

    def at(self, values: Floats, times: ArrayLike) -> Floats:
        """A quantity at given times."""
        return np.interp(np.asarray(times, dtype=float), self.time, values)

    @property
    def downtimes(self) -> Floats:
        return np.maximum(self.per_cycle(self.time - self.uptime), 0)

    def excess(self, rate: float) -> Floats:
        """Arrived work minus what this rate would have brought."""
        return self.arrived - rate * self.time

    def shortfall(self, speed: float) -> Floats:
        """What this speed would have served in the up time, minus what left."""
        return speed * self.uptime - self.departed


def largest_rise(values: Floats) -> float:
    """The largest increase of a quantity over any interval."""
    return float(np.max(values - np.minimum.accumulate(values)))


class Server:
    """One server and its queues, fed by ``fluid`` rates and by ``jobs``: (time, queue, size) in order of time."""

    def __init__(
        self,
        fluid: Sequence[float],
        jobs: Iterable[tuple[float, int, float]] = (),
        speed: float = 1.0,
        initial_work: Sequence[float] | None = None,
    ) -> None:
        self.fluid, self.speed = list(fluid), speed
        self.queues = list(initial_work or [0.0] * len(fluid))
        self.time = self._arrived = self._departed = self._uptime = 0.0
        self._jobs = deque(jobs)
        self._rows: list[tuple[float, ...]] = []
        self._ends = [0]
        self._record()

    def switch(self, duration: float) -> None:
        """Be down, as in a switch-over."""
        self._wait(duration, up=False)

    def stall(self, duration: float) -> None:
        """Be up, yet serve nothing."""
        self._wait(duration, up=True)

    def inject(self, queue: int, size: float) -> None:
        """Let a job arrive now."""
        self.queues[queue] += size
        self._arrived += size
        self._record()

    def serve(self, queue: int, amount: float = math.inf, speed: float | None = None, up: bool = True) -> None:
        """Serve a queue until this much has left it or it is empty."""
        speed = speed or self.speed
        while amount > 0 and self.queues[queue] > 0:
            drain = speed - self.fluid[queue]
            to_finish = min(amount / speed, self.queues[queue] / drain if drain > 0 else math.inf)
            if to_finish <= self._to_next_job():
                self._flow(to_finish, up, queue, speed)
                return
            amount -= speed * self._to_next_job()
            self._flow(self._to_next_job(), up, queue, speed)
            self.inject(*self._jobs.popleft()[1:])

    def end_cycle(self) -> None:
        self._ends.append(len(self._rows) - 1)

    def cycle(self, disciplines: Sequence[str], switchovers: Sequence[float]) -> None:
        """Switch to each queue in turn and serve it: "globally_gated", "gated" or "exhaustive"."""
        at_start = list(self.queues)
        for queue, (discipline, switchover) in enumerate(zip(disciplines, switchovers, strict=True)):
            self.switch(switchover)
            quota = {"globally_gated": at_start[queue], "gated": self.queues[queue], "exhaustive": math.inf}
            self.serve(queue, quota[discipline])
        self.end_cycle()

    def path(self) -> Path:
        time, arrived, departed, uptime, work = np.array(self._rows).T
        return Path(time, arrived, departed, uptime, work, np.array(self._ends))

    def _to_next_job(self) -> float:
        return max(self._jobs[0][0] - self.time, 0) if self._jobs else math.inf

    def _wait(self, duration: float, up: bool) -> None:
        while (step := self._to_next_job()) < duration:
            self._flow(step, up)
            self.inject(*self._jobs.popleft()[1:])
            duration -= step
        self._flow(duration, up)

    def _flow(self, duration: float, up: bool, served: int = 0, speed: float = 0.0) -> None:
        for queue, rate in enumerate(self.fluid):
            self.queues[queue] += rate * duration
        self.queues[served] = max(self.queues[served] - speed * duration, 0)
        self.time += duration
        self._arrived += sum(self.fluid) * duration
        self._departed += speed * duration
        self._uptime += duration if up else 0
        self._record()

    def _record(self) -> None:
        self._rows.append((self.time, self._arrived, self._departed, self._uptime, sum(self.queues)))
