"""What is known of one coordinate of a transient before any inversion: its lattice, least value and scales."""

from functools import cached_property

import numpy as np

from inversion.arithmetic import Floats
from lst_polling.distributions.envelope import MarginalEnvelope
from lst_polling.engine.means import mean_slopes
from lst_polling.model.laws import Law
from lst_polling.numerics.lattice import lattice_step
from lst_polling.quantities.quantity import Quantity
from lst_polling.quantities.structure import Structure, structure_of, with_rows
from lst_polling.quantities.transient.transform import Transient


def unshifted(quantity: Quantity) -> Structure:
    """A transient is inverted from 0, and has no steady state from which to find an offset."""
    structure = structure_of(quantity)
    structure.offset = 0.0
    return structure


class Coordinate:
    def __init__(self, transient: Transient, row: int) -> None:
        self.structure = unshifted(with_rows(transient.content, row))
        self.steady = structure_of(with_rows(transient.steady_state, row)) if transient.steady_state else None
        self.amounts = transient.unserved[transient.content.rows == row]
        self.is_count = transient.content.kind == "count"
        self.speeds = sorted({visit.speed for visit in self.structure.services if transient.is_served})

    @cached_property
    def step(self) -> float | None:
        """Of a lattice that holds its jobs and its initial work."""
        steps = [structure.step for structure in (self.structure, self.steady) if structure]
        return lattice_step(np.append(steps, self.amounts)) if all(steps) else None  # type: ignore[arg-type]

    @cached_property
    def _own_scale(self) -> float:
        """A typical value in the long run, right to some decades."""
        quantity = self.structure.quantity
        return 1 + self.structure.arrival_rate / quantity.engine.cycle_rate if self.is_count else 1 / quantity.unit

    @cached_property
    def scale(self) -> float:
        """A typical value with the given work."""
        return self._own_scale + (0.0 if self.is_count else float(self.amounts.sum()))

    @cached_property
    def finest_scale(self) -> float:
        """That on which its density varies near 0: of the least jobs, the fluid in a switch-over or the given work."""
        structures = list(filter(None, (self.structure, self.steady)))
        jobs = [law.moment(1) * scale for one in structures for law, scale in one.jumps if isinstance(law, Law)]
        flows = [one.drift * period.mean() for one in structures for period in one.quantity.schedule.switchovers]
        return min(size for size in (self._own_scale, *jobs, *flows, *self.amounts) if size > 0)

    @cached_property
    def _inflow(self) -> float:
        """The mean rate of its input, if all its sources flow."""
        slopes = mean_slopes(self.structure.quantity.schedule)
        return sum(rate for k in self.structure.feeders for slot, rate in slopes[k] if slot in self.structure.scales)

    def arrived(self, t: Floats) -> Floats:
        """Its mean input in a cycle, or by these times if that is less. A moment is small if it is far below this."""
        cycle = 1 / self.structure.quantity.engine.cycle_rate
        return self._inflow * np.minimum(t, cycle) if self._inflow else np.full(t.shape, self._own_scale)

    def scale_by(self, time: float) -> float:
        """A typical value up to a time, before which it may be far from its steady state."""
        if self.steady or not self._inflow:
            return self.scale
        job = 1.0 if self.is_count else self.structure.largest_job
        return min(self.scale, float(self.amounts.sum()) + job + self._inflow * time)

    @property
    def edge(self) -> float:
        """The least decay rate of its own jobs; 0 if one is heavy or not known."""
        rates = [jump.function.decay_rate() / jump.scale for jump in self.structure.jumps]
        return float(np.nan_to_num(rates, nan=0, posinf=np.inf).min(initial=np.inf))

    @property
    def is_light(self) -> bool:
        """Whether its transform exists a little to the left of 0."""
        return self.edge > 0 and not (self.steady and self.steady.quantity.schedule.not_analytic)

    def tail_bound(self, x: Floats, t: Floats) -> Floats:
        """For points so far out that only a heavy tail is not 0: Markov's bound, if the mean is known to be finite."""
        if self.is_light:
            return 0 * t
        is_unknown = bool(self.steady and self.steady.quantity.schedule.not_analytic)
        return np.where(is_unknown, 1.0 * (x < np.inf), (self.scale + self._inflow * t) / x)

    def low(self, t: Floats) -> Floats:
        """The least value: the unserved work, less all that the server can have done since."""
        if any(visit.variance for visit in self.structure.services):
            return np.where(t > 0, 0.0, self.amounts.sum())
        return np.maximum(self.amounts.sum() - max(self.speeds, default=0.0) * t, 0.0)

    @cached_property
    def envelopes(self) -> list[MarginalEnvelope]:
        return [
            MarginalEnvelope(structure)
            for structure in (self.structure, self.steady)
            if structure and structure.may_oscillate
        ]
