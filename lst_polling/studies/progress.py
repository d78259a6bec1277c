"""How far a study is, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_SECONDS = 10  # between two lines in a log file; chosen


def _log_counter(done: int, total: int) -> Callable[[int], None]:
    """The counter for a log file, where a bar would show nothing until the end."""
    last = time.monotonic()

    def advance(count: int) -> None:
        nonlocal done, last
        done += count
        if time.monotonic() - last > _LOG_SECONDS:
            print(f"{done:,} of {total:,} cases", file=sys.stderr, flush=True)
            last = time.monotonic()

    return advance


@contextmanager
def reporting(done: int, total: int, wanted: bool | None) -> Iterator[Callable[[int], None]]:
    """Gives the function that counts finished cases. If `wanted` is None, only a terminal or notebook shows them."""
    if wanted is False:
        yield lambda count: None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        if wanted:
            print(f"resuming after {done:,} of {total:,} cases" if done else f"{total:,} cases to run", file=sys.stderr)
        yield _log_counter(done, total) if wanted else lambda count: None
        return
    columns = progress.BarColumn(None), progress.MofNCompleteColumn(), "cases", progress.TimeRemainingColumn(), "left"
    with progress.Progress(*columns, console=console, transient=True, expand=True, refresh_per_second=4) as bar:
        task = bar.add_task("", total=total, completed=done)
        yield lambda count: bar.advance(task, count)
