"""What a transient costs: as the time grows, and for a whole picture."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import lst_polling as lp
from inversion import Estimate
from validation.bench.timing import duration, median, table

_MODEL = Path(__file__).parents[2] / "tests" / "models" / "three_gated.toml"
_PICTURE_TOL = 2e-3
"""The default of `plots.transient` for this band."""


def _system() -> lp.PollingSystem:
    return lp.load(_MODEL)


def _one_value(t: float) -> tuple[float, Estimate]:
    return median(lambda system: system.transient(t).workload("a").estimate("cdf", 2.0), _system)


def _growth_rows() -> Iterator[list[object]]:
    cycle = _system().stability().mean_cycle_time
    for cycles in 1, 10, 100, 1000:
        seconds, found = _one_value(cycles * cycle)
        yield [f"{cycles:,}", duration(seconds), f"{found.evaluations:,}", f"{found.error:.0e}"]


def _picture_rows() -> Iterator[list[object]]:
    """The mean and the quantiles of 5% and 95% at 100 times, beside one probability at the middle time."""
    times = np.linspace(0.6, 60, 100)
    for start, initial in ("Empty", None), ("20 units of work in a", {"a": 20.0}):

        def picture(system: lp.PollingSystem, initial: dict[str | int, float] | None = initial) -> float:  # type: ignore[assignment]
            work = system.transient(times, initial).workload("a")
            parts = work.estimate("mean"), work.estimate("ppf", [[0.05], [0.95]], tol=_PICTURE_TOL)
            return float(np.mean(np.concatenate([part.converged.ravel() for part in parts])))

        seconds, converged = median(picture, _system)
        yield [start, duration(seconds), f"{seconds / _one_value(30.0)[0]:.0f}", f"{converged:.0%}"]


def report() -> None:
    _one_value(1.0)
    table(["Mean cycles since the start", "One probability", "Nodes", "Error"], _growth_rows())
    table(["Start", "Picture over 100 times", "In single values", "Converged"], _picture_rows())
