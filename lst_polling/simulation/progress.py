"""How far a run has come: for a display that the caller gives, or else on a line of the terminal."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Display = Callable[[float | None], None]
"""Gets the fraction that is done, from any thread, and None at the end."""

# Both are chosen: a short run draws nothing, and a long one does not flicker.
_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_UPDATES = 0.2

_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def reported_to(display: Display) -> Iterator[None]:
    """Within this context, runs report to `display` and draw nothing themselves."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


class _TerminalLine:
    """Shows nothing if standard error is a pipe or a file."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._width = 0

    def __call__(self, fraction: float | None) -> None:
        seconds = time.monotonic() - self._start
        if seconds < _QUIET_SECONDS or not (sys.stderr and sys.stderr.isatty()):
            return
        text = "" if fraction is None else f"simulating: {fraction:.0%} after {seconds:.0f} s"
        print(f"\r{text:<{self._width}}\r", end="", file=sys.stderr, flush=True)
        self._width = len(text)


class _Abandoned(Exception):
    """Ends a worker whose caller has gone, after Ctrl-C or an error elsewhere."""


class Meter:
    """The simulated time that all replications have covered. It also stops them once its context is left."""

    def __init__(self, total_time: float) -> None:
        self._total = total_time
        self._done = 0.0
        self._display = _display.get() or _TerminalLine()
        self._next_update = 0.0
        self._lock = threading.Lock()
        self._is_over = False

    def __enter__(self) -> "Meter":
        return self

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._is_over = True
            self._display(None)

    def add(self, simulated_time: float) -> None:
        with self._lock:
            if self._is_over:
                raise _Abandoned
            self._done += simulated_time
            if (now := time.monotonic()) >= self._next_update:
                self._next_update = now + _SECONDS_BETWEEN_UPDATES
                self._display(min(self._done / self._total, 1.0) if self._total else 1.0)
