"""One distribution as its atoms and its continuous part, and its transform in parts that each invert well.

A Fourier series converges slowly beside a jump or a kink. So whatever lies on a lattice is split off, and inverted as a
generating function, which is exact there. `Parts` and its subclasses are the ways to split a transform.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from inversion.arithmetic import DOUBLES, EPSILON, Array, Floats, Numbers, arithmetic_of, magnitude
from inversion.methods.lattice import PRECISION, onto_lattices
from inversion.options import Options
from inversion.problem import Lattice, Request, Samples
from lst_polling.distributions import ramps
from lst_polling.distributions.budgets import effort_for
from lst_polling.distributions.envelope import MarginalEnvelope
from lst_polling.distributions.tilting import Cumulants
from lst_polling.distributions.trajectory import Trajectory
from lst_polling.engine.engine import Effort
from lst_polling.model.laws import Law
from lst_polling.numerics.elementary import exp
from lst_polling.quantities.jobs import Jobs
from lst_polling.quantities.observables import Workloads
from lst_polling.quantities.quantity import Quantity, Ramp, Values
from lst_polling.quantities.structure import Structure, structure_of
from lst_polling.quantities.waits import Wait


class Decomposition:
    """What is known of a quantity with one coordinate before any inversion.

    `workloads` is given if the quantity is the work in some queues, which can be split up by its jobs.
    """

    def __init__(self, quantity: Quantity, workloads: Workloads | None = None) -> None:
        self.quantity = quantity
        self.workloads = workloads

    @cached_property
    def structure(self) -> Structure:
        return structure_of(self.quantity)

    @property
    def atomic_step(self) -> float | None:
        """The step of a lattice that holds all its atoms, and on which they have a generating function."""
        return self.structure.step or (self.structure.atomic_step if self.workloads else None)

    @cached_property
    def lattice(self) -> float | None:
        """The step of the lattice on which it can have atoms, whether or not they have a generating function."""
        return self.atomic_step or (self.structure.corner_step if self.structure.has_other_atoms else None)

    @cached_property
    def _lattices(self) -> list[Lattice]:
        """On which the points of a function may need their exact index."""
        structure = self.structure
        step, starts = (isinstance(self.quantity, Wait) and structure.wait_lattice) or (self.atomic_step, [0.0])
        own = [Lattice(step, start) for start in set(starts) if start is not None] if step else []
        return [Lattice(structure.corner_step), *own] if structure.corner_step else own

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The distances of the least and the greatest value from the offset."""
        structure = self.structure
        if structure.low == structure.offset and structure.high == math.inf:
            return 0.0, math.inf
        ends = np.array([structure.low, structure.high])
        low, high = onto_lattices(ends - structure.offset, self._lattices, PRECISION * ends).astype(float)
        return low, high

    def distances(self, x: Array) -> Array:
        """x - offset, with all ties decided: the difference has the rounding error of x, which may be large beside it.

        A point that differs from a point of a lattice or an end of the support by no more than that is moved onto it.
        """
        offset = self.structure.offset
        y = x - offset
        if offset or (self.structure.may_oscillate and isinstance(self.quantity, Wait)):
            y = onto_lattices(y, self._lattices, PRECISION * magnitude(x))
        for end in self.ends:
            if 0 < end + offset < math.inf:
                y = arithmetic_of(x).reals(np.where(magnitude(y - end) <= PRECISION * (end + offset), end, y))
        return y

    @cached_property
    def cumulants(self) -> Cumulants:
        return Cumulants(self.quantity, self.structure.offset)

    @cached_property
    def envelope(self) -> MarginalEnvelope:
        return MarginalEnvelope(self.structure)

    @cached_property
    def trajectory(self) -> Trajectory | None:
        """The path that it follows in every cycle, if nothing in it is random."""
        levels = self.structure.levels()
        return None if levels is None else Trajectory.through(self.quantity, levels[:, None])

    @cached_property
    def scale(self) -> float:
        """A typical distance from the offset, atom aside: 1 / s, where the transform has fallen half of its way."""
        s = self.quantity.unit * 4.0 ** np.arange(-16, 16)
        values = self.quantity.evaluate(s[None] + 0j, Effort(1e-6), self.structure.offset)
        complement = np.nan_to_num(values.complement.real)
        return float(1 / s[np.argmax(complement >= complement.max() / 2)])

    def parts(self, options: Options) -> "Parts":
        """The split of the transform that suits this distribution."""
        quantity, structure, workloads = self.quantity, self.structure, self.workloads
        if options.arithmetic is DOUBLES:  # sums of switch-overs and the tails of samples have no more digits
            if isinstance(quantity, Wait) and structure.wait_lattice:
                return LatticeWait(quantity, structure, *structure.wait_lattice)
            if isinstance(quantity, Wait) and quantity.with_service and structure.has_service_atoms:
                return ServedAtOnce(quantity, structure)
            is_dense = quantity.engine.is_dense and any(law.is_dense() for law, _ in structure.jumps)
            if is_dense and workloads and len(workloads.queues) == 1 and not structure.atomic_step and workloads.jobs:
                return SampledWork(quantity, structure, workloads.jobs)
        if workloads and not structure.step and structure.atomic_step:
            return MixedWork(quantity, structure, workloads.marked)
        return Parts(quantity, structure)


@dataclass(frozen=True, eq=False)
class Parts:
    """The whole distribution, less its offset, as one part. It lies on a lattice if all its jumps do."""

    quantity: Quantity
    structure: Structure

    @property
    def lattices(self) -> tuple[Lattice | None, ...]:
        """The lattice of each part, if it has one."""
        step = self.structure.step
        return (Lattice(step, variation=self.structure.ramp_rate) if step else None,)

    def values(self, s: Array, effort: Effort, log_scale: float) -> list[Values]:
        """The transform of each part. The `complement` of a part is its mass less its transform."""
        return [self.quantity.evaluate(s[None], effort, self.structure.offset, log_scale)]

    def coarser(self) -> Self:
        """The same parts, from a model whose binned laws have wider bins."""
        return replace(self, quantity=self.quantity.coarser())

    def sample(self, function: str, options: Options, request: Request) -> list[Samples]:
        """The transform of each part's "sf", "pdf" or "pmf", in the form that the inversion asks for."""
        s = request.nodes[0]
        parts = self.values(s, effort_for(function, request, options), request.log_scale)
        samples = []
        # A request for the atoms asks for the first part only.
        for values, lattice, remainders in zip(parts, self.lattices, request.remainders, strict=False):
            if lattice and remainders is not None:
                samples.append(_generating_function(function, values, s, lattice, remainders))
            elif function == "sf":
                samples.append((values.complement / s, values.error / magnitude(s)))
            else:  # a constant in a transform is an atom at 0, which adds nothing to the density
                samples.append((-values.complement, values.error))
        return samples


def _generating_function(function: str, values: Values, s: Array, lattice: Lattice, remainders: Array) -> Samples:
    """The sum of f(start + k step + remainder) exp(-s k step) over k, by remainder and node."""
    if function == "pmf":
        atoms = values.value - sum(ramp.term for ramp in values.ramps)
        error = values.error + sum(ramp.error for ramp in values.ramps)
        return atoms + 0 * remainders, error + np.zeros(remainders.shape)
    total, error = ramps.on_lattice(function, values.ramps, s, lattice.step, remainders)
    if function == "sf":
        divisor = ramps.summing_divisor(s, lattice.step)
        total = (values.complement - total) / divisor
        error = (values.error + error) / magnitude(divisor)
    if lattice.start:  # such a part has no mass before its start, so all of its transform is delayed
        advance = exp(s * lattice.start)
        return total * advance, error * magnitude(advance)
    return total, error


@dataclass(frozen=True, eq=False)
class SampledWork(Parts):
    """The work of jobs with many measured sizes, without the case that the queue holds a single job.

    That case is the roughest, and needs no inversion: its atoms are the samples themselves.
    """

    jobs: Jobs

    def known_tail(self, x: Floats) -> Floats:
        """The part of the tail that `values` leaves out."""
        return self.jobs.single * self.jobs.dense_tail(0, x)

    def coarser(self) -> Self:
        return replace(super().coarser(), jobs=self.jobs.coarser())

    def values(self, s: Array, effort: Effort, log_scale: float) -> list[Values]:
        arithmetic = arithmetic_of(s)
        complement, dense = self.jobs.complements(0, s)
        if self.structure.step or arithmetic is not DOUBLES:
            (values,) = super().values(s, effort, log_scale)
        else:  # through the numbers of jobs, the far nodes need no binning
            values = self.jobs.work(s, complement, effort, log_scale)
        single = dense * (self.jobs.single * math.exp(-log_scale))
        error = values.error + arithmetic.epsilon * magnitude(single)
        return [values._replace(complement=values.complement - single, error=error)]


@dataclass(frozen=True, eq=False)
class ServedAtOnce(Parts):
    """A sojourn time with no switch-overs, without the discrete jobs that find the system empty.

    Their sojourn time is their own service, whose atoms need no inversion.
    """

    quantity: Wait

    @cached_property
    def _laws(self) -> list[tuple[float, Law]]:
        """Each discrete law, with the probability that a job has it and is the first to be served."""
        sources = self.quantity.sources
        share = self.quantity.idle(DOUBLES) / sum(source.job_rate() for source in sources)
        laws = ((share * source.rate, source.parts[0].function) for source in sources)
        return [(chance, law) for chance, law in laws if isinstance(law, Law) and law.is_discrete()]

    def known_tail(self, x: Floats) -> Floats:
        """The part of the tail that `values` leaves out."""
        total = 0 * x
        for chance, law in self._laws:
            values, probabilities = law.atoms()
            beyond = np.append(np.cumsum(probabilities[::-1])[::-1], 0.0)
            total += chance * beyond[values.searchsorted(x * self.quantity.speed * (1 + PRECISION), "right")]
        return total

    def values(self, s: Numbers, effort: Effort, log_scale: float) -> list[Values]:
        (values,) = super().values(s, effort, log_scale)
        wait = self.quantity
        atoms = sum(wait.engine.evaluate(law, s / wait.speed) * chance for chance, law in self._laws) * math.exp(
            -log_scale
        )
        error = values.error + EPSILON * magnitude(atoms)
        return [values._replace(complement=values.complement - atoms, error=error)]


@dataclass(frozen=True, eq=False)
class MixedWork(Parts):
    """Work from both discrete and continuous jobs. Where it holds no continuous job, it lies on a lattice."""

    marked: Callable[[], Quantity]
    """Builds the quantity whose second coordinate counts the continuous jobs."""

    @property
    def lattices(self) -> tuple[Lattice | None, ...]:
        assert self.structure.atomic_step
        return Lattice(self.structure.atomic_step), None

    @cached_property
    def _marked(self) -> Quantity:
        is_coarse = self.quantity is not self.structure.quantity
        return self.marked().coarser() if is_coarse else self.marked()

    def values(self, s: Array, effort: Effort, log_scale: float) -> list[Values]:
        (whole,) = super().values(s, effort, log_scale)
        with_origin = np.concatenate([s, 0 * s[:1]])  # which gives the mass of the discrete part
        found = self._marked.evaluate(np.stack([with_origin, 1 + 0 * with_origin]), effort, 0.0, log_scale)
        value, mass = found.value[:-1], found.value[-1:]
        error = found.error[:-1] + found.error[-1]
        discrete = Values(value, mass - value, error, log_scale, whole.cycles)
        rest = whole.value - value, whole.complement - discrete.complement, whole.error + error
        return [discrete, Values(*rest, log_scale, whole.cycles)]


@dataclass(frozen=True, eq=False)
class LatticeWait(Parts):
    """A wait whose own jobs lie on a lattice.

    Each of its terms is a ramp, if the time in which the customers gather lies on that lattice too. Constant
    switch-overs move that term's lattice, so terms whose lattices start at different points are different parts.
    """

    step: float
    starts: list[float | None]
    """For each term of the wait, where its lattice starts; None if it has none."""

    @cached_property
    def lattices(self) -> tuple[Lattice | None, ...]:
        distinct = sorted({start for start in self.starts if start is not None})
        lattices = tuple(Lattice(self.step, start, self.structure.ramp_rate) for start in distinct)
        return (*lattices, None) if None in self.starts else lattices

    def values(self, s: Array, effort: Effort, log_scale: float) -> list[Values]:
        if len(self.lattices) == 1:
            return super().values(s, effort, log_scale)
        assert isinstance(self.quantity, Wait)
        terms = self.quantity.terms(s[None], effort, self.structure.offset, log_scale)
        starts = np.array(self.starts)
        # The 1 in the tail's transform (1 - F) / s is a step at 0, so it belongs to a part that is not delayed.
        undelayed = next(lattice for lattice in self.lattices if not lattice or not lattice.start)
        parts = []
        for lattice in self.lattices:
            own = starts == (lattice.start if lattice else None)
            value, error = terms.value[own].sum(axis=0), terms.error[own].sum(axis=0)
            complement = -value + terms.one if lattice is undelayed else -value
            ramp = Ramp(0, value, error, terms.pole)
            parts.append(Values(value, complement, error, log_scale, terms.cycles, (ramp,)))
        return parts
