"""A line on the terminal that shows that long work goes on.

How much work a value needs is known only when it is done, so the line has the time and a count, and no bar. A
simulation knows how far it is, and the line then says that.
"""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_DELAY = 1.0  # seconds before the line appears; chosen
_INTERVAL = 0.2  # seconds between two updates; chosen
_lock = threading.RLock()
_width = 0
"""The width of the line that is on the terminal now."""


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
    start = time.monotonic()
    from lst_polling.engine import engine  # these import NumPy, which --help does without
    from lst_polling.simulation.progress import reported_to

    products_before = engine.products_begun
    done = threading.Event()
    simulated: float | None = None

    def hear(fraction: float | None) -> None:
        nonlocal simulated
        simulated = fraction

    def tick() -> None:
        pause = _DELAY
        while not done.wait(pause):
            line = f"{activity}: {time.monotonic() - start:.0f} s"
            if (fraction := simulated) is not None:
                line += f", {fraction:.0%} of a simulation"
            elif products := engine.products_begun - products_before:
                line += f", {products:,} transform values"
            _write(line)
            pause = _INTERVAL

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        with reported_to(hear):
            yield
    finally:
        done.set()
        thread.join()
        _write("")
