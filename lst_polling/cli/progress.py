"""A line on the terminal that shows that long work goes on.

How much work a value needs is known only when it is done, so the line has the time and a count, and no bar.
"""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from lst_polling.engine import progress

_DELAY = 1.0
_INTERVAL = 0.2
_lock = threading.RLock()
_width = 0
"""Of the line that is on the terminal now."""


def _write(text: str) -> None:
    """Replace the line. The cursor stays at its start, so that a message from elsewhere overwrites it."""
    global _width
    with _lock:
        if text or _width:
            sys.stderr.write(f"\r{text:<{_width}}\r")
            sys.stderr.flush()
        _width = len(text)


@contextmanager
def paused() -> Iterator[None]:
    """Take the line away while something else is printed."""
    with _lock:
        _write("")
        yield


@contextmanager
def shown(activity: str) -> Iterator[None]:
    """Show the line once the work has taken a second, unless standard error is a pipe or a file."""
    if not sys.stderr.isatty():
        yield
        return
    start, before, done = time.monotonic(), progress.products, threading.Event()

    def tick() -> None:
        pause = _DELAY
        while not done.wait(pause):
            _write(f"{activity}: {time.monotonic() - start:.0f} s, {progress.products - before:,} transform values")
            pause = _INTERVAL

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        _write("")
