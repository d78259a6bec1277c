"""The instants at which a queue with fluid input empties, and is refilled at once.

Its work is 0 for no time at all, and below a small x only briefly. A transform in time cannot see that, although with
constant times such an instant has a positive probability.
"""

from functools import cached_property

import numpy as np

from inversion.arithmetic import Floats
from inversion.estimate import Cause, Outcome, Tolerance
from lst_polling.distributions.accuracy import absolute_tolerance
from lst_polling.distributions.advice import has_custom_laws
from lst_polling.distributions.orthants import Role
from lst_polling.distributions.transient.path import LeastPath
from lst_polling.distributions.transient.problems import Problems, TransientOrthant
from lst_polling.model.laws import Law

_BRIEF = 1e-3
"""A dip that lasts this share of the time is about as long as the first nodes resolve, so that they notice it."""
_SHARE = 1 / 8
"""The share of `tol` for each of the two values whose difference is the probability of an instant."""


class Instants:
    """`problems` are those after the opening."""

    def __init__(self, path: LeastPath, problems: Problems) -> None:
        self._path = path
        self._problems = problems

    @cached_property
    def _has_other_paths(self) -> bool:
        """Whether other paths than the least can have a positive probability."""
        engine = self._problems.transient.content.engine
        has_atoms = any(isinstance(law, Law) and len(law.atoms()[0]) for law in engine.schedule.functions)
        return has_atoms or has_custom_laws(engine) or not self._path.is_followed

    def included(
        self, found: Outcome, orthant: TransientOrthant, x: Floats, t: Floats, tolerance: Tolerance
    ) -> Outcome:
        """The probabilities that were `found` at points x and times t, with those instants.

        The least path decides whether a time is one of them. If it is, its probability goes into the value at x = 0 of
        a single coordinate. Any other instant at the time, or very near it, counts as an error.
        """
        present = orthant.having(Role.ATOM, Role.LINE)
        for row in present:
            if not (is_brief := x[row] < _BRIEF * self._problems.coordinates[row].structure.drift * t).any():
                continue
            found, levels = found.unscaled(), self._path.levels(t)[row]
            is_exact = (x[row] == 0) & (levels == 0) & (len(present) == 1 and self._path.is_followed)
            for time in np.unique(t[is_brief & (~(levels > x[row]) | self._has_other_paths)]).tolist():
                since = time - self._problems.transient.delay
                mass = self._problems.emptied(row, since, absolute_tolerance(_SHARE * tolerance.tol))
                same = is_brief & (t == time)
                found.value[same & is_exact] += mass.value * (1 if orthant.function == "cdf" else -1)
                found.add_error(np.fmin(mass.error + mass.value * ~is_exact[same], 1), Cause.TRUNCATION, same)
                found.evaluations += mass.evaluations
        return found
