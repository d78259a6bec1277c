"""From measured arrivals to a model with Poisson input, and the check that such input fits them."""

import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError, UnstableSystemError
from lst_polling.files.burstiness import Dispersion, Windows
from lst_polling.files.empirical import Empirical
from lst_polling.model.batches import Geometric
from lst_polling.model.schema import keyword, quoted, suggest
from lst_polling.model.systems import PollingModel
from lst_polling.systems.polling import PollingSystem

# Chosen: an index of dispersion between these bounds changes waits too little to be worth a warning.
_MOST_DISPERSION = 1.3
_LEAST_DISPERSION = 0.5
# Chosen: the probability that a log of Poisson arrivals gets a warning, shared among its queues.
_FALSE_ALARMS = 1e-5
# Chosen: bursts outlast a batch if the index in windows of this many cycles is this many times that in one cycle.
_LONG_WINDOW = 8
_GROWTH = 2.0
# Chosen: the most queues that a warning lists.
_LISTED = 5

_REPLAY = "replay the log with simulate(log=log) or lst-polling replay"


class QueueArrivals(NamedTuple):
    """The part of a log that belongs to one queue."""

    times: NDArray[np.float64]
    sizes: NDArray[np.float64] | None


def _by_queue(key: str, given: object, names: Sequence[str]) -> dict[str, object]:
    """An argument that is one value for all queues, or a dict with a value for some of them."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    unknown = [name for name in given if name not in names]
    if {"law", "kind"} & set(map(keyword, unknown)):  # one law or discipline, written as a table
        return dict.fromkeys(names, given)
    if unknown:
        raise ModelError(
            f"{key} names the queue {quoted(unknown[0])}, which is not in the log; {suggest(unknown[0], names)}"
        )
    return dict(given)


def _order(names: Sequence[str], settings: Mapping[str, object]) -> list[str]:
    """The order in which the switch-overs or set-ups list the queues, if they list all; else that of the log."""
    for given in (settings["switchover"], settings["setup"]):
        if isinstance(given, Mapping) and set(given) == set(names):
            return list(given)
    return list(names)


def time_scale(system: PollingSystem, times: NDArray[np.float64]) -> float:
    """The mean cycle of a system that was fitted to these times, or its jobs' mean busy period if that is longer."""
    duration = float(times[-1])
    if system.load >= 1:
        return duration
    mean_service = system.load * duration / len(times)
    return max(float(system._flows.times()[0]), mean_service / (1 - system.load))


class Fit:
    """The systems that a log gives, with and without batches.

    `settings` has keys of a queue, and "jobs"; `top` has the other keys of a model.
    """

    def __init__(
        self,
        times: NDArray[np.float64],
        arrivals: Mapping[str, QueueArrivals],
        settings: Mapping[str, object],
        top: Mapping[str, object],
    ) -> None:
        self._times = times
        self._arrivals = arrivals
        self._top = top
        self._order = _order(list(arrivals), settings)
        self._settings = {key: _by_queue(key, given, self._order) for key, given in settings.items()}
        self._jobs = self._settings.pop("jobs")
        for name, own in arrivals.items():
            if name not in self._jobs:
                if own.sizes is None:
                    raise ModelError(
                        f"queue {quoted(name)} has no sizes; read the log with size, or give their law as jobs"
                    )
                self._jobs[name] = Empirical(own.sizes) if len(own.sizes) else 0
        self._plain = PollingSystem._of(self._model({}), require_stable=False)
        self._windows = Windows(times, time_scale(self._plain, times))
        found = {name: self._windows.dispersion(own.times) for name, own in arrivals.items()}
        self._bursty = {name: own for name, own in found.items() if self._exceeds(own, _MOST_DISPERSION)}
        self._regular = {name: own for name, own in found.items() if self._falls_below(own, _LEAST_DISPERSION)}

    def _model(self, batch_means: Mapping[str, float]) -> PollingModel:
        queues = []
        for name in self._order:
            mean = batch_means.get(name, 1.0)
            rate = len(self._arrivals[name].times) / float(self._times[-1]) / mean
            batch = Geometric(mean) if mean > 1 else None
            process = {"process": "compound_poisson", "rate": rate, "jobs": self._jobs[name], "batch": batch}
            settings = {key: values[name] for key, values in self._settings.items() if name in values}
            queues.append({"name": name, "input": process, "discipline": "gated", **settings})
        return PollingModel.parse({"queue": queues, **self._top})

    def _exceeds(self, found: Dispersion, bound: float) -> bool:
        """Whether the index is above the bound, and above that of Poisson arrivals beyond chance."""
        return found.ratio > bound and found.chance_above() < _FALSE_ALARMS / len(self._arrivals)

    def _falls_below(self, found: Dispersion, bound: float) -> bool:
        return found.ratio < bound and found.chance_below() < _FALSE_ALARMS / len(self._arrivals)

    def _outlasting_batches(self, windows: Windows) -> dict[str, Dispersion]:
        """The queues whose index goes on growing with the window. That of batches is the same in every window."""
        outlasting = {}
        for name, fitted in self._bursty.items():
            found = windows.dispersion(self._arrivals[name].times)
            # Relative to batches, the counts are like those of fewer Poisson arrivals.
            relative = Dispersion(found.ratio / fitted.ratio, found.windows, int(found.arrivals / fitted.ratio))
            if self._exceeds(relative, _GROWTH):
                outlasting[name] = found
        return outlasting

    def _warn(self, finding: str, queues: Mapping[str, Dispersion], windows: Windows, remedy: str) -> None:
        if not queues:
            return
        worst = sorted(queues, key=lambda name: -queues[name].ratio)
        figures = [
            f"{float(f'{queues[name].ratio:.2g}'):,g} times their mean at queue {quoted(name)}" for name in worst
        ]
        if len(figures) > _LISTED:
            figures[_LISTED:] = [f"likewise at {len(figures) - _LISTED:,} more"]
        length = f"{windows.length:.3g} {self._plain.time_unit or 'time units'}"
        message = f"{finding}: counts in windows of {length} have a variance of {', and '.join(figures)}. {remedy}"
        warnings.warn(message, UserWarning, stacklevel=4)

    def system(self, batches: bool, require_stable: bool) -> PollingSystem:
        """The fitted system, after a warning for each way in which its input is unlike the log."""
        if require_stable and self._plain.load >= 1 and not any(queue.capacity for queue in self._plain.queues):
            raise UnstableSystemError(
                f"the fitted system is unstable: its load is {self._plain.load:.6g}, and it must be below 1; check "
                "that the sizes are in the unit of the times, or give them a factor, or give the server's speed"
            )
        remedy = f"Poisson input has 1, so the model overstates waits; {_REPLAY}"
        self._warn("the arrivals are more regular than Poisson ones", self._regular, self._windows, remedy)
        if not batches:
            remedy = f"Poisson input has 1, so the model understates waits; fit with batches, or {_REPLAY}"
            self._warn("the arrivals are burstier than Poisson ones", self._bursty, self._windows, remedy)
            return PollingSystem._of(self._plain._model, require_stable)
        long = Windows(self._times, _LONG_WINDOW * self._windows.length)
        remedy = f"The batches match only windows of one cycle, so the model may understate waits; {_REPLAY}"
        self._warn("the bursts last longer than a cycle", self._outlasting_batches(long), long, remedy)
        # Poisson arrivals of geometric batches of mean m have the index 2 m - 1.
        means = {name: (found.ratio + 1) / 2 for name, found in self._bursty.items()}
        return PollingSystem._of(self._model(means), require_stable)
