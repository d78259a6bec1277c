"""What the hunt has judged and found, by check."""

import signal
import time
import traceback
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from inversion import Enclosure
from inversion.arithmetic import Floats, Mask
from validation.calibration.scores import MOST_EXCESS

_FAULTS = "silently wrong", "enclosures violated", "exceptions"
_COLUMNS = "judged", "flagged", *_FAULTS, "stopped"
_SLOWEST = 8
_LEAST_ALLOWED = 1e-300
"""Smaller tails have lost their digits to underflow."""


class OutOfPatience(BaseException):
    """It passes through the library, as Ctrl-C does."""


def _give_up(*_: object) -> None:
    raise OutOfPatience


class Answer(NamedTuple):
    """The library's values, and how far each may be from the truth if it has converged."""

    value: Floats
    allowed: Floats
    converged: Mask

    def at(self, where: Any) -> "Answer":
        return Answer(self.value[where], self.allowed[where], self.converged[where])


class Tally:
    """A call is stopped after `patience` seconds of the processor, where the system has such a timer."""

    def __init__(self, patience: float, verbose: bool = False) -> None:
        self.seed = 0
        self.counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self.findings: list[str] = []
        self._patience = patience
        self._verbose = verbose
        self._check = ""
        self._call = ""
        self._calls: list[tuple[float, str]] = []

    def total(self, column: str) -> int:
        return sum(counts[column] for counts in self.counts.values())

    @property
    def has_faults(self) -> bool:
        return any(map(self.total, _FAULTS))

    def note(self, text: str) -> None:
        if self._verbose:
            print(text, flush=True)

    def _report(self, column: str, count: int, text: str) -> None:
        self.counts[self._check][column] += count
        self.findings.append(f"case {self.seed}, {self._check}: {count} {column}: {self._call}: {text}")
        print(self.findings[-1], flush=True)

    @contextmanager
    def check(self, name: str) -> Iterator[None]:
        """What happens within counts for this check. An exception ends it, and the case goes on."""
        outer, self._check = self._check, name
        try:
            yield
        except OutOfPatience:
            self._report("stopped", 1, f"after {self._patience:g} s")
        except Exception as error:
            self.note(traceback.format_exc())
            self._report("exceptions", 1, f"{error!r:.200}")
        finally:
            self._check = outer

    @contextmanager
    def timed(self, call: str) -> Iterator[None]:
        self._call = call
        start = time.process_time()
        if has_timer := hasattr(signal, "setitimer"):
            previous = signal.signal(signal.SIGPROF, _give_up)
            signal.setitimer(signal.ITIMER_PROF, self._patience)
        try:
            yield
        finally:
            if has_timer:
                signal.setitimer(signal.ITIMER_PROF, 0)
                signal.signal(signal.SIGPROF, previous)
            seconds = time.process_time() - start
            self._calls = sorted([*self._calls, (seconds, f"case {self.seed}: {call}")], reverse=True)[:_SLOWEST]
            self.note(f"{seconds:6.2f} s  {self._check}: {call}")

    def ask(self, law: Any, function: str, x: Floats, tol: float) -> Answer:
        """A "cdf", "sf" or "ppf", with the error that the manual promises for it."""
        with self.timed(f"{function} of the {law.label} at {len(x)} points, {tol=:g}"):
            found = law.estimate(function, x, tol=tol)
        allowed = {"cdf": tol + 0 * found.value, "sf": tol * np.minimum(1, 100 * found.value), "ppf": found.error}
        return Answer(found.value, MOST_EXCESS * allowed[function] + _LEAST_ALLOWED, found.converged)

    def enclose(self, law: Any, function: str, x: Floats, **goal: float) -> Enclosure:
        with self.timed(f"enclosure of {function} of the {law.label} at {len(x)} points, {goal}"):
            found: Enclosure = law.enclose(function, x, **goal)
        return found

    def _judge(self, fault: str, x: Floats, is_judged: Mask, is_right: Mask, *shown: Floats) -> None:
        counts = self.counts[self._check]
        counts["judged"] += int(is_judged.sum())
        counts["flagged"] += int((~is_judged).sum())
        wrong = np.flatnonzero(is_judged & ~is_right)
        lines = [f"at {x[k].tolist()!r}: " + " against ".join(repr(row[k].tolist()) for row in shown) for k in wrong]
        if lines:
            self._report(fault, len(lines), lines[0])
            self.note("\n".join(lines[1:]))

    def within(self, x: Floats, answer: Answer, low: Floats, high: Floats, is_known: Mask | bool = True) -> None:
        """Each converged value must lie between the two, give or take what it is allowed. NaN does not."""
        is_right = (low <= answer.value + answer.allowed) & (answer.value - answer.allowed <= high)
        self._judge("silently wrong", x, answer.converged & is_known, is_right, answer.value, np.c_[low, high])

    def agree(self, x: Floats, one: Answer, other: Answer) -> None:
        self.within(x, one, other.value - other.allowed, other.value + other.allowed, other.converged)

    def contains(self, x: Floats, found: Enclosure, truth: Floats, doubt: Floats | float) -> None:
        """Bounds must hold also where they are wider than was asked."""
        is_right = (found.low <= truth + doubt) & (truth - doubt <= found.high)
        self._judge("enclosures violated", x, np.ones(len(x), bool), is_right, np.c_[found.low, found.high], truth)

    def table(self) -> str:
        """In Markdown, and then the slowest calls."""
        rows = [["Check", *map(str.capitalize, _COLUMNS)], ["---", *["---:"] * len(_COLUMNS)]]
        rows += [[name, *(f"{self.counts[name][column]:,}" for column in _COLUMNS)] for name in sorted(self.counts)]
        rows.append(["**All**", *(f"{self.total(column):,}" for column in _COLUMNS)])
        slowest = [f"{seconds:6.1f} s  {call}" for seconds, call in self._calls]
        return "\n".join([*(f"| {' | '.join(row)} |" for row in rows), "", "The slowest calls:", *slowest])
