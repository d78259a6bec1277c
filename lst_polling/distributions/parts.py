"""The transform of one coordinate, in parts that each invert well: those on a lattice, and the rest."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from inversion.arithmetic import DOUBLES, Floats, Numbers, arithmetic_of, magnitude
from inversion.problem import Lattice, Request, Samples
from lst_polling.distributions import ramps
from lst_polling.engine import surrogates
from lst_polling.engine.engine import Effort
from lst_polling.model.elementary import exp
from lst_polling.quantities.jobs import Jobs
from lst_polling.quantities.quantity import Quantity, Ramp, Values
from lst_polling.quantities.structure import Structure
from lst_polling.quantities.waits import Wait


@dataclass(frozen=True, eq=False)
class Parts:
    """The whole distribution as one part, from the start of its support. It lies on a lattice if all its jumps do."""

    quantity: Quantity
    structure: Structure

    @cached_property
    def lattices(self) -> tuple[Lattice | None, ...]:
        step = self.structure.step
        return (Lattice(step, variation=self.structure.ramp_rate) if step else None,)

    def values(self, s: Numbers, effort: Effort, log_scale: float) -> list[Values]:
        """Of each part. Its `complement` is its mass less its transform."""
        return [self.quantity.evaluate(s[None], effort, self.structure.shift, log_scale)]

    def coarser(self) -> Self:
        """The same parts, from a model whose binned laws have wider bins."""
        quantity = self.quantity.on(surrogates.coarser(self.quantity.schedule))
        return replace(self, quantity=quantity)

    def sample(self, kind: str, effort: Effort, request: Request) -> list[Samples]:
        """The transform of each part's "sf", "pdf" or "pmf", in the form that the inversion asks for."""
        s, samples = request.nodes[0], []
        parts = self.values(s, effort, request.log_scale)
        for values, lattice, offsets in zip(parts, self.lattices, request.offsets, strict=False):  # or the first only
            if lattice and offsets is not None:
                samples.append(_on_lattice(kind, values, s, lattice, offsets))
            else:
                samples.append(_on_line(kind, values, s))
        return samples


def _on_line(kind: str, values: Values, s: Numbers) -> Samples:
    if kind == "sf":
        return values.complement / s, values.error / magnitude(s)
    return -values.complement, values.error  # a constant in a transform is an atom at 0, and no density


def _on_lattice(kind: str, values: Values, s: Numbers, lattice: Lattice, offsets: Numbers) -> Samples:
    if kind == "pmf":
        atoms = values.value - sum(ramp.term for ramp in values.ramps)
        return atoms + 0 * offsets, values.error + sum(ramp.error for ramp in values.ramps) + np.zeros(offsets.shape)
    extra, error = ramps.on_lattice(kind, values.ramps, s, lattice.step, offsets)
    if kind == "sf":
        gap = ramps.gap(s, lattice.step)
        extra, error = (values.complement - extra) / gap, (values.error + error) / magnitude(gap)
    if lattice.start:  # such a part has no mass of its own, so all of its transform is delayed
        delay = exp(s * lattice.start)
        return extra * delay, error * magnitude(delay)
    return extra, error


@dataclass(frozen=True, eq=False)
class SampledWork(Parts):
    """The work of jobs with a dense law, without the case of a single job, whose atoms are the samples themselves."""

    jobs: Jobs

    def single_job_tail(self, x: Floats) -> Floats:
        return self.jobs.single * self.jobs.dense_tail(0, x)

    def coarser(self) -> Self:
        return replace(super().coarser(), jobs=self.jobs.coarser())

    def values(self, s: Numbers, effort: Effort, log_scale: float) -> list[Values]:
        laws, arithmetic = self.jobs.sizes(0), arithmetic_of(s)
        complements = [self.jobs.complement_of(law, s) * share for share, law in laws]
        if self.structure.step or arithmetic is not DOUBLES:
            (values,) = super().values(s, effort, log_scale)
        else:  # this way the far nodes need no binning
            values = self.jobs.work(s, sum(complements), effort, log_scale)
        single = sum(part for part, (_, law) in zip(complements, laws, strict=True) if law.is_dense())
        single = single * (self.jobs.single * math.exp(-log_scale))
        error = values.error + arithmetic.epsilon * magnitude(single)
        return [values._replace(complement=values.complement - single, error=error)]


@dataclass(frozen=True, eq=False)
class MixedWork(Parts):
    """Work of discrete and other jumps: the paths with only the former are on the lattice between visits."""

    marked: Callable[[], Quantity]
    """Builds the quantity whose second coordinate counts the other jumps."""

    @cached_property
    def lattices(self) -> tuple[Lattice | None, ...]:
        assert self.structure.atomic_step
        return Lattice(self.structure.atomic_step), None

    @cached_property
    def _marked(self) -> Quantity:
        marked = self.marked()
        return marked if self.quantity is self.structure.quantity else marked.on(surrogates.coarser(marked.schedule))

    def values(self, s: Numbers, effort: Effort, log_scale: float) -> list[Values]:
        (whole,), both = super().values(s, effort, log_scale), np.concatenate([s, 0 * s[:1]])
        found = self._marked.evaluate(np.stack([both, 1 + 0 * both]), effort, 0.0, log_scale)
        value, mass, error = found.value[:-1], found.value[-1:], found.error[:-1] + found.error[-1]
        discrete = Values(value, mass - value, error, log_scale, whole.cycles)
        rest = whole.value - value, whole.complement - discrete.complement, whole.error + error
        return [discrete, Values(*rest, log_scale, whole.cycles)]


@dataclass(frozen=True, eq=False)
class LatticeWait(Parts):
    """A wait whose own jobs lie on a lattice.

    Each of its terms is a ramp, if the time in which the customers gather lies on that lattice too. Constant
    switch-overs move that term's lattice, so terms that start at different offsets are different parts.
    """

    step: float
    starts: list[float | None]
    """For each term of the wait, where its lattice starts; None if it has none."""

    @cached_property
    def lattices(self) -> tuple[Lattice | None, ...]:
        distinct = sorted({start for start in self.starts if start is not None})
        ramps = (Lattice(self.step, start, self.structure.ramp_rate) for start in distinct)
        return (*ramps, *[None] * (None in self.starts))

    def values(self, s: Numbers, effort: Effort, log_scale: float) -> list[Values]:
        if len(self.lattices) == 1:
            return super().values(s, effort, log_scale)
        assert isinstance(self.quantity, Wait)
        terms, parts = self.quantity.terms(s[None], effort, self.structure.shift, log_scale), []
        starts = np.array(self.starts)
        # The step of the tail at 0 belongs to a part that is not delayed.
        holder = next(lattice for lattice in self.lattices if not lattice or not lattice.start)
        for lattice in self.lattices:
            own = starts == (lattice.start if lattice else None)
            value, error = terms.value[own].sum(axis=0), terms.error[own].sum(axis=0)
            complement = -value + terms.unit if lattice is holder else -value
            parts.append(
                Values(value, complement, error, log_scale, terms.cycles, (Ramp(0, value, error, terms.pole),))
            )
        return parts
