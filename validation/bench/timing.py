"""Clocks and tables."""

import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any


def timed(job: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """The time of one call, and its result."""
    start = time.perf_counter()
    result = job(*arguments)
    return time.perf_counter() - start, result


def median(
    job: Callable[..., Any], prepare: Callable[[], Any] | None = None, seconds: float = 1.0, least: int = 3
) -> tuple[float, Any]:
    """The median time of `job(prepare())`, repeated for about `seconds` and `least` times, and its result."""
    times: list[float] = []
    deadline = time.perf_counter() + seconds
    while True:
        elapsed, result = timed(job, prepare()) if prepare else timed(job)
        times.append(elapsed)
        if len(times) >= least and time.perf_counter() + elapsed > deadline:
            return statistics.median(times), result


def duration(seconds: float) -> str:
    return f"{float(f'{seconds * 1e3:.2g}'):g} ms" if seconds < 0.995 else f"{float(f'{seconds:.2g}'):,g} s"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
