"""The one loop behind every inversion: it estimates the errors of each value, and spends effort on the largest.

| Error | Remedy |
| --- | --- |
| truncation of the series | twice the nodes, on the axis that needs them |
| an oscillation beyond the nodes | nodes up to its frequency |
| interpolation or low rank of a table | fewer shortcuts |
| aliasing | more damping |
| rounding | an exponential tilt, then a longer period, then a higher precision |

It returns the best value that it found within the budget, with its error. `Tolerance.is_met` then judges that.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from inversion import remedies
from inversion.account import current_account, one_call
from inversion.arithmetic import DOUBLES, TINY, Array, Floats, Indices, Mask, magnitude
from inversion.attempts import Attempt, Best, Plan, Remedy, Sums, attempts
from inversion.estimate import Cause, Outcome
from inversion.methods.euler import euler
from inversion.methods.line import BLOCK, BromwichLine, in_blocks
from inversion.methods.talbot import talbot
from inversion.multivariate.tables import tabulated
from inversion.problem import Problem
from inversion.spectrum.probe import needed_lines, oscillations

SECOND_OPINIONS: dict[str, Callable[[Problem, Attempt, Floats], Outcome]] = {"talbot": talbot}
"""The methods beside Euler's. Each gets the attempt that gave Euler's values, and the errors to aim for. Its values are
returned, and their distance from Euler's counts in their error."""

# These are chosen. They decide how the effort is spent, and the errors are estimated whatever they are.
_CIRCLE_ALLOWANCE = 4
"""A line may take this many times its budget if that completes the circle of a lattice, which ends the matter."""
_PROBE_ALLOWANCE = 8
"""A probe may be this many times as wide as a line, within the total budget, since it often shows that all is well."""
_FEW_POINTS = 4096
"""Up to this many points, all are summed again whenever one needs more nodes."""
_FAR_OUT = -7
"""With digits, a tail whose Chernoff bound is below exp of this is tilted at once, since trying first is slow."""
_INVERSION_SHARE = 0.7
"""If the transform is only an approximation, the inversion aims at this share of the tolerance."""
_EARNED = 3
"""The first nodes of a plan cost nothing, and earn two doublings. So a call with many points is not starved."""
_SLOW_FALL = 100
"""A truncation error that falls by less than this factor when the nodes double comes from jumps or kinks."""


@np.errstate(all="ignore")
@one_call
def solve(problem: Problem, points: Array, memory: list[Attempt] | None = None) -> Outcome:
    """The function at points of shape (dimension, n). They are positive, or on a lattice at least 0.

    A search that asks again and again for the same function, at points close together, passes the same `memory` each
    time. The transform is then evaluated only once for them.
    """
    controller = _Controller(problem, points, memory)
    pending = controller.first_attempts()
    while pending:
        summed = zip(pending, controller.sums(problem, pending), strict=True)
        pending = [later for attempt, sums in summed for later in controller.review(attempt, sums)]
    for attempt in controller.best.sources():
        controller.finish(attempt)
    controller.best.outcome.evaluations = controller.evaluations
    return controller.best.outcome


class _Review(NamedTuple):
    """An attempt and how it went."""

    attempt: Attempt
    sums: Sums
    found: Outcome
    goal: Floats
    """The error that each value should reach."""
    limited: Mask
    """Where this plan cannot reach the goal with any number of nodes."""


class _Controller:
    def __init__(self, problem: Problem, points: Array, memory: list[Attempt] | None) -> None:
        self.problem = problem
        self.points = points
        self.memory = memory
        self.best = Best(problem, points.shape[1])
        self.evaluations = 0
        self.account = current_account()
        self.was_refused = False
        """Whether the total budget has ruled out something that the latest review would have done."""

    def first_attempts(self) -> list[Attempt]:
        """A remembered attempt for the points that one suits, and new ones for the others."""
        problem, points = self.problem, self.points
        indices = np.arange(points.shape[1])
        found = []
        for old in reversed(self.memory or ()):
            if len(indices) and (near := old.is_near(points)).any():
                found.append(old.moved(indices[near], points[:, near]))
                indices, points = indices[~near], points[:, ~near]
        if problem.arithmetic is not DOUBLES and len(indices):
            t = points.astype(float)
            untilted = np.ones(len(indices), dtype=bool)
            for plan, suited in remedies.tilted(problem, t):
                far = suited[plan.log_factor(t[:, suited]) < _FAR_OUT]
                found += self._attempts(plan, indices[far])
                untilted[far] = False
            indices, points = indices[untilted], points[:, untilted]
        return found + attempts(
            problem, Plan.first(problem, problem.arithmetic), points, indices, self.memory is not None
        )

    def _attempts(self, plan: Plan, indices: Indices) -> list[Attempt]:
        return attempts(self.problem, plan, self.points[:, indices], indices, will_return=self.memory is not None)

    def sums(self, problem: Problem, pending: Sequence[Attempt]) -> Sequence[Sums | None]:
        """Carry out the attempts, and count their evaluations. None stands for a table beyond the budget."""
        if len(problem.axes) > 1 and len(pending) > 1:  # each table may take what the last has left of the budget
            return [sums for attempt in pending for sums in self.sums(problem, [attempt])]
        before = [attempt.evaluations for attempt in pending]
        found = euler(problem, pending) if len(problem.axes) == 1 else [tabulated(problem, pending[0])]
        for attempt, earlier in zip(pending, before, strict=True):
            new, arithmetic = attempt.evaluations - earlier, attempt.plan.arithmetic
            self.evaluations += new
            is_first = not earlier and attempt.turns is None and arithmetic is problem.arithmetic
            self.account.spent += (-_EARNED * new if is_first else new) / problem.budget(arithmetic).total
        return found

    def _probe(self, band: Attempt) -> Sums | None:
        """A probe may overdraw the account by as much again, so that the values already paid for can be judged."""
        width = max(line.count for line in band.lines if line.centre) / 2
        is_new = not band.kept.keys() - {"bands"}
        budget = self.problem.budget(band.plan.arithmetic)
        if width > min(max(budget.line, budget.total / 4), _PROBE_ALLOWANCE * budget.line) or (
            is_new and self.account.spent > 2
        ):
            return None
        return self.sums(self.problem, [band])[0]

    def _goal(self, attempt: Attempt, size: Floats) -> Floats:
        """The error that values of this size should reach."""
        tolerance = self.problem.tolerance
        if attempt.plan.tilt:
            goal = np.fmin(tolerance.allowed(size, attempt.log_factor().astype(float)), tolerance.desired * size)
        else:
            goal = tolerance.allowed(size)
        return _INVERSION_SHARE * goal if self.problem.cruder else goal

    def review(self, attempt: Attempt, sums: Sums | None) -> list[Attempt]:
        """Record the values that are done with this plan, and return the attempts that should follow."""
        if sums is None:  # the table is beyond the budget, so the one before stands
            if attempt.previous:
                self._fall_back(*attempt.previous)
            return []
        if sums.fewer_shortcuts and self._is_affordable(attempt, attempt.lines):
            before = attempt.outcome(self.problem, sums.value, sums.error())
            before.cause[:] = Cause.BUDGET  # these values stand only if the next table is beyond it
            plan = attempt.plan._replace(shortcuts=sums.fewer_shortcuts)
            return [replace(attempt, plan=plan, previous=attempt.previous or (attempt, before))]
        if sums.is_cut_short and attempt.previous:  # the table before stands wherever it was better
            shorter, before = attempt.previous
            worse = sums.error() >= before.error
            self._fall_back(shorter.only(worse), before[worse])
            if worse.all():
                return []
            attempt, sums = attempt.only(~worse), sums.only(~worse)
        found = attempt.outcome(self.problem, sums.value, sums.error())
        size = found.size
        goal = self._goal(attempt, size)
        good = found.error <= goal
        if good.all() and self.problem.tolerance.desired == math.inf and not self._may_revive(attempt):
            self.best.record(attempt, found)
            return []

        found.cause = sums.causes()
        # The value may be much too small still, so the goal is taken for the largest that its error allows.
        limited = ~good & (sums.rounding + sums.leakage > self._goal(attempt, size + found.error))
        review = _Review(attempt, sums, found, goal, limited)
        self.was_refused = False
        lines, refine = self._more_nodes(review)
        if self.was_refused:
            found.cause[np.isin(found.cause, (Cause.TRUNCATION, Cause.OSCILLATION))] = Cause.BUDGET
        self.best.record(attempt.only(~refine), found[~refine])
        later = self._other_plans(review, ~refine)
        if refine.any():
            shorter = attempt.only(refine)
            plan = attempt.plan._replace(aim=min(attempt.plan.aim, max(goal[refine].min(), TINY)))
            longer = replace(shorter, lines=lines, plan=plan, previous=(shorter, found[refine]))
            later += self._with_shorter_period(longer) if attempt.has_long_period(refine) else [longer]
        return later

    def _fall_back(self, attempt: Attempt, found: Outcome) -> None:
        """Record values that a larger table was to replace, and so have not been searched for oscillations."""
        if len(attempt.indices) and self._may_revive(attempt):
            for _, error in oscillations(self.problem, attempt, found, self._goal(attempt, found.size), self._probe):
                found.add_error(error, Cause.OSCILLATION)
        self.best.record(attempt, found)

    def _with_shorter_period(self, attempt: Attempt) -> list[Attempt]:
        """The same frequencies with a shorter period, which takes fewer nodes than are still missing."""
        frequency = attempt.lines[0].frequency()
        found = self._attempts(attempt.plan, attempt.indices)
        for one in found:
            (line,) = one.lines
            one.lines = [line.resized(max(line.count, in_blocks(line.count * frequency / line.frequency())))]
        return found

    def _is_affordable(self, attempt: Attempt, lines: list[BromwichLine]) -> bool:
        budget = self.problem.budget(attempt.plan.arithmetic)
        limit = attempt.most_nodes or budget.line
        for line in lines:
            completes_circle = 0 <= line.count - line.circle < BLOCK
            if line.count > limit * (_CIRCLE_ALLOWANCE if completes_circle else 1):
                return False
        if len(lines) > 1 and attempt.evaluations > budget.table:
            return False
        # A table takes at least as many evaluations as all the smaller ones before it.
        missing = lines[0].count - attempt.evaluations if len(lines) == 1 else attempt.evaluations
        repeats = 1 + bool(self.problem.cruder) + any(axis.grain for axis in self.problem.axes)  # see `finish`
        is_covered = self.account.spent + repeats * max(missing, 0) / budget.total <= 1
        self.was_refused |= not is_covered
        return is_covered

    def _may_revive(self, attempt: Attempt) -> bool:
        """Whether the spectrum may revive beyond the nodes."""
        return self.problem.envelope is not None and not all(line.is_complete for line in attempt.lines)

    def _more_nodes(self, review: _Review) -> tuple[list[BromwichLine], Mask]:
        """Longer lines, and the points that need them."""
        attempt, found = review.attempt, review.found
        hopeful = ~review.limited
        if review.limited.any() and not self._plans_against_rounding(review, review.limited):
            hopeful[:] = True  # the tolerance will be missed, but by less with more nodes
        refine = hopeful & ~(found.error <= review.goal) & (found.cause == Cause.TRUNCATION)
        lines = [self._longer(review, axis, refine) for axis in range(len(attempt.lines))]
        if lines == attempt.lines or not self._is_affordable(attempt, lines):
            lines = attempt.lines
            refine = np.zeros_like(refine)
        elif len(refine) <= _FEW_POINTS and self._may_revive(attempt) and not attempt.has_long_period(refine):
            refine = hopeful.copy()  # summing them again costs less than to look for oscillations each time

        # The other values seem to be final, but the spectrum may revive beyond their nodes.
        final = np.flatnonzero(~refine)
        if not (len(final) and self._may_revive(attempt)):
            return lines, refine
        goal = review.goal[final]
        errors = oscillations(self.problem, attempt.only(final), found[final], goal, self._probe)
        for _, error in errors:
            found.add_error(error, Cause.OSCILLATION, final)
        spoilt = hopeful[final] & (found.error[final] > goal) & (found.cause[final] != Cause.ROUNDING)
        for counts in needed_lines(attempt.lines, errors, goal, spoilt) if errors and spoilt.any() else ():
            longer = [line.resized(max(count, line.count)) for line, count in zip(lines, counts, strict=True)]
            if longer != attempt.lines and self._is_affordable(attempt, longer):
                refine[final[spoilt]] = True
                return longer, refine
        return lines, refine

    def _longer(self, review: _Review, axis: int, rough: Mask) -> BromwichLine:
        """Twice the nodes if this axis has much of the truncation error; or at once the whole circle of a lattice."""
        attempt = review.attempt
        line = attempt.lines[axis]
        truncation = review.sums.truncations[axis]
        if not (truncation >= review.sums.truncation / (4 * len(attempt.lines)))[rough].any():
            return line
        if attempt.previous and line.count < line.circle and line.may_complete:
            # The error from jumps and kinks falls at best like 1 / nodes^2, so it may need half the circle anyway.
            is_slow = truncation[rough].max() > attempt.previous[1].error.max() / _SLOW_FALL
            needs_half = (truncation / review.goal)[rough].max() > (line.circle / line.count / 2) ** 2
            if is_slow and needs_half and self._is_affordable(attempt, [line._replace(count=line.circle)]):
                return line.resized(in_blocks(line.circle))
        return line.resized(2 * line.count)

    def _affordable_attempts(self, plans: Iterable[Plan], indices: Indices) -> list[Attempt]:
        """The attempts of the first of these plans that is within the budget."""
        for plan in () if self.problem.nodes_per_point else plans:
            if found := [one for one in self._attempts(plan, indices) if self._is_affordable(one, one.lines)]:
                return found
        return []

    def _plans_against_rounding(self, review: _Review, chosen: Mask) -> list[Attempt]:
        attempt, sums, found = review.attempt, review.sums, review.found
        # No precision gives more digits than the result can hold.
        size = found.size + found.error
        log_factor = 0 if found.log_factor is None else magnitude(found.log_factor)
        resolution = 2 * self.problem.arithmetic.epsilon * (1 + log_factor) * size
        hopeless = self._goal(attempt, size) < resolution
        if attempt.plan.tilt:  # the logarithm of the value may still gain digits
            hopeless &= found.error <= 8 * resolution
        chosen = chosen & ~hopeless
        if not chosen.any():
            return []
        # A value of which no digit is known may be as small as 0.
        goal = np.where(found.error < found.size / 2, review.goal, self._goal(attempt, 0 * review.goal))
        rounding, leakage = sums.rounding[chosen].max(), sums.leakage[chosen].max()
        plans = remedies.against_rounding(self.problem, attempt.plan, goal[chosen].min() / 2, rounding, leakage)
        return self._affordable_attempts(plans, attempt.indices[chosen])

    def _other_plans(self, review: _Review, done: Mask) -> list[Attempt]:
        """Attempts for the values that are done with this plan, but not good enough."""
        problem, attempt = self.problem, review.attempt
        plan = attempt.plan
        best = self.best.outcome[attempt.indices]
        missed = done & ~problem.tolerance.is_met(best)
        noisy = review.limited | (review.found.cause == Cause.ROUNDING)
        aliased = ~noisy & (review.found.cause == Cause.ALIASING)
        later = []
        if problem.tilts and Remedy.TILT not in plan.tried:
            vague = done & ~missed & (best.error > problem.tolerance.desired * best.size)
            # A table costs too much to tilt for a value that is large enough to need only absolute accuracy.
            is_small = problem.tolerance.relative * (best.size - best.error) < problem.tolerance.ceiling
            is_worthwhile = is_small | (len(problem.axes) == 1) | (best.error == np.inf)
            if len(wanted := np.flatnonzero(missed & (noisy | aliased) & is_worthwhile | vague)):
                for tilted, suited in remedies.tilted(problem, attempt.points[:, wanted].astype(float)):
                    later += self._attempts(tilted, attempt.indices[wanted[suited]])
                    missed[wanted[suited]] = False
        if plan.tilt and plan.tried == (Remedy.TILT,):  # where the tilt did not help, go on without one
            failed = missed & ~self.best.were_kept(attempt)
            untilted = Plan.first(problem, plan.arithmetic)._replace(tried=plan.tried)
            later += self._attempts(untilted, attempt.indices[failed])
            missed &= ~failed
        if (aliased := missed & aliased).any():
            plans = remedies.against_aliasing(plan, (review.sums.aliasing / review.goal)[aliased].max())
            later += self._affordable_attempts(plans, attempt.indices[aliased])
        return later + self._plans_against_rounding(review, missed & noisy)

    def _distance(self, attempt: Attempt, value: Array) -> Floats:
        """How far other sums for the points of an attempt are from their best values."""
        return magnitude(attempt.outcome(self.problem, value).value - self.best.outcome.value[attempt.indices])

    def _rise_in_half_a_grain(self, attempt: Attempt) -> Floats:
        """The most by which a staircase differs from the smooth curve through its steps."""
        halves = np.array([axis.grain / 2 for axis in self.problem.axes])
        (beside,) = self.sums(self.problem, [attempt.moved(attempt.indices, attempt.points + halves[:, None])])
        if not beside:
            return np.full(len(attempt.indices), np.inf)
        tilt = math.exp(sum(attempt.plan.rate(k) * half for k, half in enumerate(halves)))
        return self._distance(attempt, beside.value * tilt)

    def finish(self, attempt: Attempt) -> None:
        """Add the errors that no effort removes, to the values that this attempt has given."""
        problem, best, indices = self.problem, self.best.outcome, attempt.indices
        if self.memory is not None:
            self.memory.append(attempt)
        if problem.cruder:
            (sums,) = self.sums(problem.cruder(), [attempt.beside("cruder")])
            error = self._distance(attempt, sums.value) if sums else np.full(len(indices), np.inf)
            best.add_error(error, Cause.APPROXIMATION, indices)
        if any(axis.grain for axis in problem.axes):
            best.add_error(self._rise_in_half_a_grain(attempt), Cause.APPROXIMATION, indices)
        if problem.method != "euler" and not any(any(axis.parts) for axis in problem.axes):
            second = SECOND_OPINIONS[problem.method](problem, attempt, self._goal(attempt, best.size[indices]))
            best.add_error(self._distance(attempt, second.value), Cause.METHOD, indices)
            best.value[indices] = attempt.outcome(problem, second.value).value
            self.evaluations += second.evaluations
        if attempt.plan.tilt:  # the rounding of the factor that undoes the tilt
            share = 2 * problem.arithmetic.epsilon * (magnitude(attempt.log_factor()) + 2 * attempt.plan.log_scale)
            best.add_error(share * magnitude(best.value[indices]), Cause.ROUNDING, indices)
