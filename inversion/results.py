"""The best value so far at each point, among those that different plans have given."""

from collections.abc import Iterator

import numpy as np

from inversion.arithmetic import Array, Floats, magnitude
from inversion.attempts import Attempt
from inversion.estimate import Outcome
from inversion.problem import Problem


def outcome_of(problem: Problem, attempt: Attempt, value: Array) -> Outcome:
    """Sums in the arithmetic of the problem, with the part of the function that is known. They have no error yet."""
    outcome = Outcome.exact(problem.arithmetic.reals(value))
    outcome.exponent = attempt.exponent()
    if problem.known:
        known = problem.known(attempt.points[0].astype(float))
        scale = 1.0 if outcome.exponent is None else np.exp(-outcome.exponent.astype(float))
        outcome.value = outcome.value + np.where(known > 0, known * scale, 0.0)
    return outcome


def _log_error(outcome: Outcome) -> Floats:
    return np.log(outcome.error) + (0 if outcome.exponent is None else outcome.exponent.astype(float))


class Results:
    def __init__(self, problem: Problem, count: int) -> None:
        self.problem = problem
        self.best = Outcome.blank(count, problem.arithmetic)
        self._attempts: list[Attempt] = []
        self._sources = np.full(count, -1)
        """For each point, the number of the attempt that gave its best value."""

    def record(self, attempt: Attempt, found: Outcome) -> None:
        """Keep the values that are better than those from earlier plans."""
        indices = attempt.indices
        if self._attempts and not (first := self._sources[indices] < 0).all():
            better = first | self._improves(attempt, found, self.best[indices])
            indices, found = indices[better], found[better]
        self.best[indices] = found
        self._sources[indices] = len(self._attempts)
        self._attempts.append(attempt)

    def _improves(self, attempt: Attempt, found: Outcome, old: Outcome) -> np.ndarray:
        if not attempt.plan.tilt:
            return _log_error(found) < _log_error(old)
        if self.problem.is_tail:  # by Chernoff's bound it lies between 0 and 1
            vague = (found.error > 1) & (found.error < np.inf)
            found.value[vague], found.error[vague] = self.problem.arithmetic.number(0.5), 0.5
        # Had the tilted line crossed a singularity, the two would differ, and the old value would be the right one.
        one, other = found.unscaled(), old.unscaled()
        differ = magnitude(one.value - other.value) > 10 * (one.error + other.error)
        return (_log_error(found) < _log_error(old)) & ~differ

    def were_kept(self, attempt: Attempt) -> np.ndarray:
        """For the points of the attempt that was recorded last: whether its value is their best."""
        return self._sources[attempt.indices] == len(self._attempts) - 1

    def sources(self) -> Iterator[Attempt]:
        """The attempts that gave the best values, each with just those points."""
        for number, attempt in enumerate(self._attempts):
            if (own := self._sources[attempt.indices] == number).any():
                yield attempt if own.all() else attempt.only(own)
