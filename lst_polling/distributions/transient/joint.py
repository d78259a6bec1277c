"""The transient joint distribution of two workloads."""

from collections.abc import Sequence

import numpy as np

from inversion import Estimate
from inversion.arithmetic import Indices
from inversion.estimate import Outcome
from lst_polling.distributions.base import Inverted
from lst_polling.distributions.transient.base import MOMENT_TOL, TransientBase
from lst_polling.distributions.transient.marginal import TransientDistribution
from lst_polling.interface.captions import Caption
from lst_polling.interface.multivariate import Joint
from lst_polling.quantities.transient.transform import Transient


class TransientJointDistribution(TransientBase, Joint[TransientDistribution]):
    """The joint distribution of the work in two queues at a time, or at many.

    It has the methods of a `JointDistribution`.

    Attributes
    ----------
    label : str
        What it is the distribution of, in words.
    names : tuple of str
        The names of the coordinates.
    time : float or ndarray
        An array of times broadcasts against the points, apart from their last axis.

    Examples
    --------
    >>> import lst_polling as lp
    >>> print(f"{lp.load(lp.examples.path('two_queues')).transient(5).joint_workload().cdf([2, 3]):.4f}")
    0.8425
    """

    def __init__(
        self,
        transient: Transient,
        marginals: Sequence[TransientDistribution],
        names: Sequence[str],
        caption: Caption,
        initial: Inverted | None,
    ) -> None:
        Joint.__init__(self, marginals, names, caption)
        self._begin(transient, marginals[0]._times, marginals[0]._time_unit, initial)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._transient, self._marginals, self.names, self._caption, self._initial)

    @np.errstate(all="ignore")
    def _moments(self, quantity: str, orders: Indices | None) -> Estimate:
        scales = np.array([coordinate.scale for coordinate in self._phases.coordinates])
        if quantity == "mean":
            entries = [self._moment(direction, 1, MOMENT_TOL / 2) for direction in np.eye(2)]
            return self._moment_estimate(
                _side_by_side(entries), (*self._times.shape, 2), self._small_moments().T.ravel()
            )
        first, second, both = map(self._variance, [*np.eye(2) / scales, 1 / scales])
        between = Outcome.of(
            (both.value - first.value - second.value) / 2, (both.error + first.error + second.error) / 2
        )
        between.error[np.isnan(between.value)] = np.inf
        outcome = _side_by_side([first, between, between, second])
        spreads = np.sqrt([first.value, second.value]).T
        sizes = (spreads[:, :, None] * spreads[:, None]).ravel()
        factors = 1 / sizes if quantity == "corr" else np.tile(np.outer(scales, scales).ravel(), len(spreads))
        outcome.value *= factors
        outcome.error = np.where(
            np.isnan(outcome.value) & (sizes == 0), 0, outcome.error * factors * (1 + (quantity == "corr"))
        )
        return self._moment_estimate(
            outcome, (*self._times.shape, 2, 2), np.nan_to_num(sizes * factors, nan=1, posinf=0)
        )


def _side_by_side(outcomes: list[Outcome]) -> Outcome:
    """Outcomes by time, as one that is flat by time and entry."""
    value, error, cause = (
        np.array([getattr(o, name) for o in outcomes]).T.ravel() for name in ("value", "error", "cause")
    )
    return Outcome(value, error, cause, sum(outcome.evaluations for outcome in outcomes))
