"""Clocks and tables."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any


def best(job: Callable[..., Any], prepare: Callable[[], Any] | None = None, seconds: float = 2.0) -> tuple[float, Any]:
    """The shortest time of `job(prepare())`, which is repeated for about `seconds`, and its result."""
    shortest, deadline = float("inf"), time.perf_counter() + seconds
    while True:
        arguments = [prepare()] if prepare else []
        start = time.perf_counter()
        result = job(*arguments)
        shortest = min(shortest, time.perf_counter() - start)
        if time.perf_counter() + shortest > deadline:
            return shortest, result


def duration(seconds: float) -> str:
    return f"{float(f'{seconds * 1e3:.2g}'):g} ms" if seconds < 0.995 else f"{float(f'{seconds:.2g}'):,g} s"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
