"""The one loop behind every inversion: it estimates the errors of each value, and spends effort on the largest.

| Error | Remedy |
| --- | --- |
| truncation of the series | twice the nodes, on the axis that needs them |
| an oscillation beyond the nodes | nodes up to its frequency |
| aliasing | more damping |
| rounding | an exponential tilt, then a longer period, then a higher precision |

It returns the best value that it found within the budget, with its error. `Tolerance.is_met` then judges that.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from inversion import remedies
from inversion.arithmetic import DOUBLES, Arithmetic, Array, Floats, Indices, magnitude
from inversion.attempts import Attempt, Plan, Remedy, Sums, attempts
from inversion.estimate import Cause, Outcome
from inversion.methods.euler import euler
from inversion.methods.line import Line
from inversion.methods.talbot import talbot
from inversion.multivariate.tables import tabulated
from inversion.oscillations import needed_nodes, oscillations
from inversion.problem import Problem
from inversion.results import Results, outcome_of

SECOND_OPINIONS = {"talbot": talbot}
"""The methods beside Euler's. Their values are returned, and their distance from Euler's counts in the error."""

_CIRCLE = 4
"""How many times its budget a line may take if that completes the circle of a lattice."""
_FEW_POINTS = 4096
"""Up to this many points, all are summed again whenever one needs more nodes."""
_FAR_OUT = -7
"""With digits, a tail whose Chernoff bound is below exp of this is tilted at once, since trying first is slow."""


@np.errstate(all="ignore")
def solve(problem: Problem, points: Array, memory: list[Attempt] | None = None) -> Outcome:
    """The function at points of shape (dimension, n). They are positive, or on a lattice at least 0.

    A search that asks again and again for the same function, at points close together, passes the same `memory` each
    time. The transform is then evaluated only once for them.
    """
    return _Controller(problem, points, memory).run()


@dataclass
class _Review:
    """An attempt and how it went."""

    attempt: Attempt
    sums: Sums
    found: Outcome
    goal: Floats
    """The error that each value should reach."""
    limited: np.ndarray
    """Where this plan cannot reach the goal with any number of nodes."""


class _Controller:
    def __init__(self, problem: Problem, points: Array, memory: list[Attempt] | None) -> None:
        self.problem, self.points, self.memory = problem, points, memory
        self.results = Results(problem, points.shape[1])
        self.spent: Counter[Arithmetic] = Counter()
        """The evaluations of the transform in each precision."""

    def run(self) -> Outcome:
        pending = self._first_attempts()
        while pending:
            summed = zip(pending, self._sums(self.problem, pending), strict=True)
            pending = [later for attempt, sums in summed for later in self._review(attempt, sums)]
        for attempt in self.results.sources():
            self._finish(attempt)
        self.results.best.evaluations = self.spent.total()
        return self.results.best

    def _sums(self, problem: Problem, pending: Sequence[Attempt]) -> Sequence[Sums | None]:
        found = euler(problem, pending) if len(problem.axes) == 1 else [tabulated(problem, one) for one in pending]
        for attempt, sums in zip(pending, found, strict=True):
            attempt.evaluations += sums.evaluations if sums else 0
            self.spent[attempt.plan.arithmetic] += sums.evaluations if sums else 0
        return found

    def _attempts(self, plan: Plan, indices: Indices) -> list[Attempt]:
        return attempts(self.problem, plan, self.points, indices, will_return=self.memory is not None)

    def _first_attempts(self) -> list[Attempt]:
        problem, indices, found = self.problem, np.arange(self.points.shape[1]), []
        for old in reversed(self.memory or ()):
            if len(indices) and (near := old.is_near(self.points[:, indices])).any():
                found.append(old.moved(indices[near], self.points[:, indices[near]]))
                indices = indices[~near]
        if problem.arithmetic is not DOUBLES and len(indices):
            t, plain = self.points[:, indices].astype(float), np.ones(len(indices), dtype=bool)
            for plan, suited in remedies.tilted(problem, t):
                far = suited[plan.exponent(t[:, suited]) < _FAR_OUT]
                found += self._attempts(plan, indices[far])
                plain[far] = False
            indices = indices[plain]
        return found + self._attempts(Plan.first(problem, problem.arithmetic), indices)

    def _goal(self, attempt: Attempt, size: Floats) -> Floats:
        """Where the transform is an approximation, a part of the tolerance is left for that."""
        tolerance, share = self.problem.tolerance, 0.7 if self.problem.cruder else 1.0
        if not attempt.plan.tilt:
            return share * tolerance.allowed(size)
        return share * np.fmin(tolerance.allowed(size, attempt.exponent().astype(float)), tolerance.desired * size)

    def _review(self, attempt: Attempt, sums: Sums | None) -> list[Attempt]:
        """Record the values that are done with this plan, and return the attempts that should follow."""
        if sums is None:  # the table is beyond the budget, so the one before stands
            if attempt.previous:
                self.results.record(*attempt.previous)
            return []
        found = outcome_of(self.problem, attempt, sums.value)
        found.error, size = sums.error(), found.size
        goal = self._goal(attempt, size)
        good = found.error <= goal
        if good.all() and self.problem.tolerance.desired == math.inf and not self._watched_axes(attempt):
            self.results.record(attempt, found)
            return []

        found.cause = sums.causes()
        # The value may be much too small still, so the goal is taken for the largest that its error allows.
        limited = ~good & (sums.rounding + sums.leakage > self._goal(attempt, size + found.error))
        review = _Review(attempt, sums, found, goal, limited)
        lines, refine = self._more_nodes(review)
        self.results.record(attempt.only(~refine), found[~refine])
        later = self._other_plans(review, ~refine)
        if refine.any():
            shorter = attempt.only(refine)
            plan = attempt.plan._replace(aim=min(attempt.plan.aim, max(goal[refine].min(), 1e-300)))
            longer = replace(shorter, lines=lines, plan=plan, previous=(shorter, found[refine]))
            later += self._closer(longer) if attempt.has_long_period(refine) else [longer]
        return later

    def _closer(self, attempt: Attempt) -> list[Attempt]:
        """The same frequencies with a shorter period, which takes fewer nodes than are still missing."""
        found = self._attempts(attempt.plan, attempt.indices)
        for one in found:
            (line,), frequency = one.lines, attempt.lines[0].frequency()
            one.lines = [line.resized(max(line.count, 16 * math.ceil(line.count * frequency / line.frequency() / 16)))]
        return found

    def _is_affordable(self, attempt: Attempt, lines: list[Line]) -> bool:
        budget = self.problem.budget(attempt.plan.arithmetic)
        limit = attempt.most_nodes or budget.line
        # The whole circle of a lattice ends the matter, so it may take more nodes.
        if any(line.count > limit * (_CIRCLE if 0 <= line.count - line.circle < 16 else 1) for line in lines):
            return False
        if len(lines) == 1:
            return self.spent[attempt.plan.arithmetic] + lines[0].count - attempt.evaluations <= budget.total
        return attempt.evaluations <= budget.table and self.spent[attempt.plan.arithmetic] <= budget.total

    def _more_nodes(self, review: _Review) -> tuple[list[Line], np.ndarray]:
        """Longer lines, and the points that need them."""
        attempt, found = review.attempt, review.found
        hopeful = ~review.limited
        if review.limited.any() and not self._plans_against_rounding(review, review.limited):
            hopeful[:] = True  # the tolerance will be missed, but by less with more nodes
        refine = hopeful & ~(found.error <= review.goal) & (found.cause == Cause.TRUNCATION)
        lines = [self._longer(review, axis, refine) for axis in range(len(attempt.lines))]
        if lines == attempt.lines or not self._is_affordable(attempt, lines):
            lines, refine = attempt.lines, np.zeros_like(refine)
        elif len(refine) <= _FEW_POINTS and self._watched_axes(attempt) and not attempt.has_long_period(refine):
            refine = hopeful.copy()  # summing them again costs less than to look for oscillations each time

        # The other values seem to be final, but the spectrum may revive beyond their nodes.
        final = np.flatnonzero(~refine)
        for axis in self._watched_axes(attempt) if len(final) else ():
            line, goal = attempt.lines[axis], review.goal[final]
            revivals = oscillations(self.problem, attempt.only(final), axis, found[final], goal, self._sums)
            for _, error in revivals:
                found.add_error(error, Cause.OSCILLATION, final)
            spoilt = hopeful[final] & (found.error[final] > goal) & (found.cause[final] != Cause.ROUNDING)
            for count in needed_nodes(line, revivals, goal, spoilt) if spoilt.any() else ():
                longer = [*lines[:axis], line.resized(max(count, lines[axis].count)), *lines[axis + 1 :]]
                if self._is_affordable(attempt, longer):
                    lines, refine[final[spoilt]] = longer, True
                    break
        return lines, refine

    def _longer(self, review: _Review, axis: int, rough: np.ndarray) -> Line:
        """Twice the nodes if this axis has much of the truncation error; or at once the whole circle of a lattice."""
        attempt, truncation = review.attempt, review.sums.truncations[axis]
        line = attempt.lines[axis]
        if not (truncation >= review.sums.truncation / (4 * len(attempt.lines)))[rough].any():
            return line
        if attempt.previous and line.count < line.circle and line.may_complete:
            # An error that has just fallen slowly comes from the steps, and will not fall by more than 4 a doubling.
            excess, before = (truncation / review.goal)[rough].max(), attempt.previous[1].error
            slow = truncation[rough].max() > before.max() / 100 and excess > (line.circle / line.count / 2) ** 2
            if slow and self._is_affordable(attempt, [line._replace(count=line.circle)]):
                return line.resized(16 * math.ceil(line.circle / 16))
        return line.resized(2 * line.count)

    def _watched_axes(self, attempt: Attempt) -> list[int]:
        return [k for k, axis in enumerate(self.problem.axes) if axis.revivals and not attempt.lines[k].is_complete]

    def _affordable_attempts(self, plans: Iterable[Plan], indices: Indices) -> list[Attempt]:
        """With the first of the plans that is within the budget."""
        for plan in () if self.problem.nodes_per_point else plans:
            if found := [one for one in self._attempts(plan, indices) if self._is_affordable(one, one.lines)]:
                return found
        return []

    def _plans_against_rounding(self, review: _Review, chosen: np.ndarray) -> list[Attempt]:
        attempt, sums, found = review.attempt, review.sums, review.found
        # No precision gives more digits than the result can hold.
        share = 2 * self.problem.arithmetic.epsilon * (1 + (0 if found.exponent is None else magnitude(found.exponent)))
        size = found.size + found.error
        hopeless = self._goal(attempt, size) < share * size
        if attempt.plan.tilt:  # the logarithm of the value may still gain digits
            hopeless &= found.error <= 8 * share * size
        if not (chosen := chosen & ~hopeless).any():
            return []
        aim = (
            np.where(found.error < found.size / 2, review.goal, self._goal(attempt, 0 * review.goal))[chosen].min() / 2
        )
        errors = sums.rounding[chosen].max(), sums.leakage[chosen].max()
        plans = remedies.against_rounding(self.problem, attempt.plan, aim, *errors)
        return self._affordable_attempts(plans, attempt.indices[chosen])

    def _other_plans(self, review: _Review, done: np.ndarray) -> list[Attempt]:
        """For the values that are done with this plan, but not good enough."""
        problem, attempt, cause = self.problem, review.attempt, review.found.cause
        best, plan, later = self.results.best[attempt.indices], attempt.plan, []
        missed = done & ~problem.tolerance.is_met(best)
        noisy = review.limited | (cause == Cause.ROUNDING)
        aliased = ~noisy & (cause == Cause.ALIASING)

        if problem.tilts and Remedy.TILT not in plan.tried:
            vague = done & ~missed & (best.error > problem.tolerance.desired * best.size)
            if len(wanted := np.flatnonzero(missed & (noisy | aliased) | vague)):
                for tilted, suited in remedies.tilted(problem, attempt.points[:, wanted].astype(float)):
                    later += self._attempts(tilted, attempt.indices[wanted[suited]])
                    missed[wanted[suited]] = False
        if plan.tilt and plan.tried == (Remedy.TILT,):  # where the tilt did not help, go on without one
            failed = missed & ~self.results.were_kept(attempt)
            later += self._attempts(
                Plan.first(problem, plan.arithmetic)._replace(tried=plan.tried), attempt.indices[failed]
            )
            missed &= ~failed
        if (aliased := missed & aliased).any():
            plans = remedies.against_aliasing(plan, (review.sums.aliasing / review.goal)[aliased].max())
            later += self._affordable_attempts(plans, attempt.indices[aliased])
        return later + self._plans_against_rounding(review, missed & noisy)

    def _rise_in_half_a_grain(self, attempt: Attempt) -> Floats:
        """The most by which a staircase differs from the smooth curve through its steps."""
        shift = np.array([[axis.grain / 2] for axis in self.problem.axes])
        pair = [attempt.moved(attempt.indices, attempt.points + side * shift) for side in (0, 1)]
        here, beside = self._sums(self.problem, pair)
        if not (here and beside):
            return np.full(len(attempt.indices), np.inf)
        tilt = math.exp(sum(attempt.plan.rate(k) * half for k, half in enumerate(shift[:, 0])))
        return magnitude(beside.value * tilt - here.value)

    def _finish(self, attempt: Attempt) -> None:
        """Add the errors that no effort removes, to the values that this attempt has given."""
        problem, best, indices = self.problem, self.results.best, attempt.indices
        if self.memory is not None:
            self.memory.append(attempt)
        if problem.cruder:
            (sums,) = self._sums(problem.cruder(), [attempt.beside("cruder")])
            value = outcome_of(problem, attempt, sums.value).value if sums else np.inf
            best.add_error(magnitude(value - best.value[indices]), Cause.APPROXIMATION, indices)
        if any(axis.grain for axis in problem.axes):
            best.add_error(self._rise_in_half_a_grain(attempt), Cause.APPROXIMATION, indices)
        if problem.method != "euler" and not any(part for axis in problem.axes for part in axis.parts):
            second = SECOND_OPINIONS[problem.method](problem, attempt, self._goal(attempt, best.size[indices]))
            value = outcome_of(problem, attempt, second.value).value
            best.add_error(magnitude(value - best.value[indices]), Cause.CONTOUR, indices)
            best.value[indices] = value
            self.spent[problem.arithmetic] += second.evaluations
        if attempt.plan.tilt:  # the rounding of the exponent
            share = 2 * problem.arithmetic.epsilon * (magnitude(attempt.exponent()) + 2 * attempt.plan.log_scale)
            best.add_error(share * magnitude(best.value[indices]), Cause.ROUNDING, indices)
