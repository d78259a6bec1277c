"""The envelope of a quantity's transform, in which the inversion searches for peaks beyond its nodes.

Job sizes that are nearly equal, or that have steps, make a distribution oscillate far from 0. So do the jobs of other
queues and nearly constant switch-overs, if a steady input turns their lengths into work.

Every factor of the infinite product has a modulus of at most 1, so its first few cycles bound the whole. They are
cheap, and their logarithm varies on the scale of one job, however many jobs there are.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, EPSILON, HUGE, Complexes, Floats, Indices, magnitude
from inversion.problem import Coverage, Envelope, Samples
from inversion.spectrum.scan import scanned
from lst_polling.engine import surrogates
from lst_polling.engine.batches import FiniteBatch
from lst_polling.engine.engine import Effort
from lst_polling.engine.stand_ins import Taylor
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.custom import CustomLaw
from lst_polling.model.laws import Law
from lst_polling.numerics.combs import combs
from lst_polling.quantities.quantity import Quantity
from lst_polling.quantities.structure import Structure
from lst_polling.quantities.waits import Wait

_CYCLES = 3
"""The product of the envelope. Behind a global gate the jobs of an epoch come from the two cycles before it."""
_MOST_CYCLES = 48
"""It is longer while work waits behind other gates, or fluid keeps the steps of earlier jobs, but stays cheap."""
_REACH = 1e7
"""The search ends at this frequency, in units of 1 / the least size in the model. A phase has 9 digits left there."""
_SEARCH_SECONDS = 0.1
"""What the search may spend on one piece of the envelope, in the engine's model of the cost."""
_FEW_VALUES = 4
"""The transform of a law with no more values ripples at all frequencies."""


class _Piece(NamedTuple):
    """The envelope at one epoch, and the mean value of each coordinate there."""

    envelope: Envelope
    means: Floats
    largest: float = math.inf
    """The largest job that has steps."""

    def at(self, x: Floats, embedding: Floats, integrations: int, highest: Floats | float) -> Envelope:
        """For values from x on. `embedding` maps the frequencies of the coordinates to those of the axes.

        The levels grow with the number of jobs in a value, of which half is counted. A value above the mean has more
        of them only if it is also far above any one job with steps.
        """
        envelope = self.envelope
        reach = np.minimum(envelope.reach, highest)
        return envelope._replace(
            directions=embedding @ envelope.directions,
            reach=reach,
            weight=float(np.maximum(np.minimum(x / self.means, 1), x / (self.means + 10 * self.largest)).min()) / 2,
            integrations=integrations,
        )


def _bounding(quantity: Quantity, reach: float) -> tuple[Effort, int]:
    """The few cycles whose product is the envelope, and how often the search may evaluate that.

    Fluid passes the steps of earlier jobs on to work and to times alike, but a count keeps its own lattice.
    """
    engine = quantity.engine
    periodic = engine.periodic_cycles(np.array([1j * reach])) if quantity.kind != "count" else 0
    cycles = min(_CYCLES + quantity.schedule.latency + periodic, _MOST_CYCLES)
    budget = _SEARCH_SECONDS / (cycles * engine.driver(DOUBLES).seconds(DOUBLES))
    return Effort(cycles=cycles), int(np.clip(budget, 1 << 13, 1 << 17))


def _levels(logarithms: Callable[[Complexes], Complexes], tilt: float, origin: float, frequencies: Floats) -> Floats:
    """Just right of the line whose real part is `tilt`."""
    s = tilt + 1e-12 * abs(frequencies) + 1j * frequencies
    return np.fmax(logarithms(s).real - origin, -HUGE)


def _with_constant_switchovers(quantity: Quantity) -> Quantity:
    """Given a large value, the length of a switch-over is nearly known, so its own spread blurs nothing.

    Its transform would also round to 0 everywhere but at peaks that are far narrower than those of one job.
    """
    return quantity.on(surrogates.with_constant_switchovers(quantity.schedule))


def _without_steps(quantity: Quantity) -> Quantity:
    """With only the laws whose transforms fall steadily. The others blur nothing, as at their highest peaks."""
    nothing = Taylor((0.0,))
    return quantity.on(surrogates.substituted(quantity.schedule, lambda f: nothing if f.may_oscillate() else f))


def _reach(structure: Structure) -> float:
    return _REACH * max([structure.quantity.unit, *(1 / size for size in structure.narrow_sizes if size > 0)])


def _period(structure: Structure) -> float:
    """If all its steps are those of whole jumps on one lattice: the frequency after which they repeat; else inf."""
    is_periodic = structure.keeps_lattice and all(function.is_discrete() for function, _ in structure.narrow_jumps)
    has_own_steps = structure.narrow_jumps and len(structure.narrow_sizes) == len(structure.narrow_jumps)
    return 2 * math.pi / structure.corner_step if is_periodic and has_own_steps and structure.corner_step else math.inf


class MarginalEnvelope:
    """Of a quantity with one coordinate. It has one piece for each of a few of its epochs."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.quantity = structure.quantity
        self._pieces = lru_cache(maxsize=16)(self._make_pieces)
        self._without_steps = lru_cache(maxsize=None)(_without_steps)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.structure,)

    def along(self, coverage: Coverage, axis: int, x: float, integrations: int) -> list[Envelope]:
        """On one axis, for values from x on of the density that is integrated so many times."""
        direction = np.eye(len(coverage.first))[axis]
        pieces = self._pieces(coverage.tilts[axis]) or self._pieces(0.0)
        found = [piece.at(np.array(x), direction[:, None], integrations, coverage.highest[axis]) for piece in pieces]
        if isinstance(self.quantity, Wait):
            # A wait starts at a uniform point of a period. That is one more integration, and it divides an oscillation
            # of the tail by the number of its waves between two visits or arrivals. The factor 5 is a margin.
            rate = self.quantity.engine.cycle_rate + self.structure.arrival_rate
            is_capped = integrations and not coverage.tilts[axis] and not self.quantity.schedule.is_limit
            most = 5 * rate / coverage.frequencies[axis] if is_capped else math.inf
            found = [piece._replace(integrations=integrations + 1, most_size=most) for piece in found]
        if found and self._unrelated_sizes:
            found.append(self._crowded_atoms(found, coverage.first[axis]))
        # If the steps of a user's law belong to a rare mode, they make no peak in the product.
        for law, scale in {jump for jump in self.structure.narrow_jumps if isinstance(jump.function, CustomLaw)}:
            if coverage.frequencies[axis] < math.inf:
                untilted = coverage._replace(damping_rates=np.maximum(coverage.damping_rates + coverage.tilts, 0))
                found += scanned(partial(self._tail_transform, law, scale), DOUBLES, untilted, axis)
        return found

    def on_ray(self, direction: Floats, x: float, integrations: int) -> list[Envelope]:
        """Where the frequencies of the axes are multiples of a `direction`."""
        return [piece.at(np.array(x), direction[:, None], integrations, math.inf) for piece in self._pieces(0.0)]

    @cached_property
    def _unrelated_sizes(self) -> tuple[Floats, Indices, float, float] | None:
        """Of discrete laws that leave atoms on no known lattice: their distinct probabilities, how many values have
        each, the least mean and the largest value."""
        laws = {(law, scale) for law, scale in self.structure.jumps if isinstance(law, Law) and law.is_discrete()}
        if not (laws and self.structure.hides_atoms):
            return None
        chances, repeats = np.unique(np.concatenate([law.atoms()[1] for law, _ in laws]), return_counts=True)
        least_mean = min(law.moment(1) * scale for law, scale in laws)
        return chances / len(laws), repeats, least_mean, max(law.support()[1] * scale for law, scale in laws)

    def _crowded_atoms(self, pieces: list[Envelope], x: float) -> Envelope:
        """An atom beside the point costs half its mass, which no band shows while other atoms crowd around it.

        The largest is the likeliest mix of sizes, which is the mode of a multinomial law. Smooth jobs shrink it as they
        do the ceiling. The atoms of a single job of a dense law are apart from the crowd, or known exactly.
        """
        assert self._unrelated_sizes
        chances, repeats, least_mean, largest = self._unrelated_sizes
        jobs = max(x / largest, 1 + self.quantity.engine.is_dense)
        counts = np.append(jobs * chances, jobs)
        excess = np.vectorize(math.lgamma)(counts + 1) - counts * np.log(counts) + counts
        atom = math.exp(np.clip(excess[-1] - excess[:-1] @ repeats, math.log(EPSILON), 0))

        def levels(points: Floats) -> Floats:
            if all(function.is_discrete() for function, _ in self.structure.jumps):
                return 0 * points[0] + math.log(atom)
            return math.log(atom) + np.max([one.weight * one.ceiling(points) for one in pieces if one.ceiling], axis=0)

        reach = 16 * math.pi / (least_mean * atom)  # the atoms lie about least_mean * atom apart
        return Envelope.along(pieces[0].directions[:, 0], levels, reach, reach, is_measurable=False)

    def _tail_transform(self, law: Bernstein, scale: float, s: Complexes) -> Samples:
        engine = self.quantity.engine
        return engine.evaluate(law, s * scale) / s, engine.noise / magnitude(s)

    @cached_property
    def _variants(self) -> list[Quantity]:
        """The true switch-overs are needed if they have steps of their own, and constant ones if the jobs have."""
        laws = (law for period in self.quantity.schedule.switchovers for law in period.laws)
        steady = _with_constant_switchovers(self.quantity)
        if not any(law.may_oscillate() for law in laws):
            return [steady]
        has_narrow_jobs = any(jump.function.may_oscillate() for jump in self.structure.jumps)
        return [self.quantity, steady] if has_narrow_jobs or self.quantity.kind == "count" else [self.quantity]

    @cached_property
    def _hints(self) -> Floats:
        """The lattice of all its discrete laws; and of each law or batch with many values, its lattice and combs."""
        structure = self.structure
        laws = {(law, scale) for law, scale in structure.narrow_jumps if isinstance(law, Law) and law.is_discrete()}
        steps = [structure.corner_step] if laws and structure.corner_step else []
        found = []
        for law, scale in laws:
            if len(law.atoms()[0]) > _FEW_VALUES:
                found.append(combs(*law.atoms()) / scale)
                steps += [ends[0] * scale] if (ends := law.corners()) is not None and not law.is_dense() else []
        for source in map(self.quantity.schedule.sources.__getitem__, structure.feeders):
            shares = (f.moment(1) * w * structure.scales.get(slot, 0) for f, reads in source.parts for slot, w in reads)
            if (
                isinstance(batch := source.batch, FiniteBatch)
                and len(batch.sizes) > _FEW_VALUES
                and (job := sum(shares))
            ):
                found.append(combs(np.array(batch.sizes, float), np.divide(batch.weights, sum(batch.weights))) / job)
        return np.unique(np.vstack([np.outer(2 * np.pi / np.array(steps), [1, 1]), *found]), axis=0)

    def _end(self) -> float:
        """Just beyond its period, if the transforms of all other jobs have died out by then.

        Many jobs that are far smaller act like fluid, and pass on steps that lie on no lattice.
        """
        structure, period = self.structure, _period(self.structure)
        for function, scale in () if period == math.inf else set(structure.jumps) - set(structure.narrow_jumps):
            if not abs(1 - self.quantity.engine.evaluate(function, np.array([1j * period * scale]))[0]) < 1 / 2:
                return _reach(structure)
        return min(_reach(structure), 1.01 * period)

    def _make_pieces(self, tilt: float) -> list[_Piece]:
        quantity, reach = self.quantity, self._end()
        effort, budget = _bounding(quantity, reach)
        periodic = max((effort.cycles or 0) - _CYCLES - quantity.schedule.latency, 0)
        sizes = [size for size in self.structure.narrow_sizes if 0 < size < math.inf]
        # The work that visits have left, or that fluid has passed on, lies on ever finer lattices.
        hints = np.vstack([self._hints, *(self._hints / quantity.engine.far_radius**k for k in range(1, periodic + 1))])
        # Steps on no one lattice have no harmonics, so those that the nodes have seen say little of the others.
        is_unrelated = self._unrelated_sizes and not (self.structure.corner_step or quantity.engine.is_dense)
        repeats = not (periodic or is_unrelated)
        ends = (law.support()[1] * scale for law, scale in self.structure.narrow_jumps if isinstance(law, Law))
        largest = max([*sizes, *filter(math.isfinite, ends)], default=1 / quantity.unit)
        nearly_zero = quantity.unit / _REACH

        def ceiling(variant: Quantity, number: int, frequencies: Floats) -> Floats:
            smooth = partial(self._without_steps(variant).envelopes()[number], effort=effort)
            return _levels(smooth, tilt, smooth(np.array([[tilt + 0j]]))[0].real, frequencies)

        pieces = []
        for variant in self._variants:
            for number, logarithm in enumerate(variant.envelopes()):
                (origin,) = logarithm(np.array([[tilt + 1j * nearly_zero]]), effort)
                if (mean := -origin.imag / nearly_zero) > 0 and math.isfinite(origin.real):
                    levels = partial(_levels, partial(logarithm, effort=effort), tilt, origin.real)
                    envelope = Envelope.along(np.ones(1), levels, 1 / mean, reach, budget=budget, repeats=repeats)
                    envelope = envelope._replace(hints=hints, ceiling=partial(ceiling, variant, number))
                    pieces.append(_Piece(envelope, np.array([mean]), largest))
        return pieces


class JointEnvelope:
    """Of some coordinates of a quantity, off their axes.

    Input that several queues share makes the transform large along a ridge, on which the phases of the shared jobs
    cancel. Other jobs end that ridge, and if they have steps it revives. For example, shared single jobs beside own
    batches of 8 leave steps of 8 in the difference of two queues, though both marginals are smooth.
    """

    def __init__(self, quantity: Quantity, structures: Mapping[int, Structure]) -> None:
        """`structures` has those coordinates, by their rows."""
        self.quantity = quantity
        self.rows = list(structures)
        self.structures = list(structures.values())

    @property
    def _shares_fluid(self) -> bool:
        """Fluid turns the length of a period into work, which is then like a job that the queues share."""
        return sum(structure.drift > 0 for structure in self.structures) > 1

    @cached_property
    def may_hide_peaks(self) -> bool:
        """Whether the coordinates share input, and some input has steps."""
        pairs = itertools.combinations((set(structure.feeders) for structure in self.structures), 2)
        is_shared = self._shares_fluid or any(one & other for one, other in pairs)
        return is_shared and any(structure.step or structure.narrow_sizes for structure in self.structures)

    def off_axes(self, coverage: Coverage, x: Floats, integrations: int) -> list[Envelope]:
        """For values from x on. The coordinates are the first axes."""
        count = len(self.rows)
        embedding = np.eye(len(coverage.first), count)
        return [
            piece.at(
                x, embedding, integrations, coverage.highest[:count] if len(piece.envelope.units) > 1 else math.inf
            )
            for piece in self._pieces
        ]

    def _ridges(self) -> Iterator[Floats]:
        """The directions in which a stream that is split between two coordinates has no phase."""
        rows = self.quantity.rows
        reads = (part.reads for source in self.quantity.schedule.sources for part in source.parts)
        splits = {tuple(sum(w for slot, w in one if rows[slot] == row) for row in self.rows) for one in reads}
        for split in sorted(splits | {tuple(structure.drift for structure in self.structures)}):
            for i, j in itertools.combinations(np.flatnonzero(split), 2):
                if not (self.structures[i].step and self.structures[j].step):  # the plane of two lattices is small
                    unit = np.eye(len(split))
                    yield unit[i] - unit[j] * (split[i] / split[j])

    def _logarithms(self, logarithm: Callable[[Complexes], Complexes], directions: Floats, s: Complexes) -> Complexes:
        arguments = np.zeros((self.quantity.dimension, s.shape[1]), dtype=complex)
        arguments[self.rows] = abs(directions) @ s.real + 1j * directions @ s.imag
        return logarithm(arguments)

    @cached_property
    def _pieces(self) -> list[_Piece]:
        if not self.may_hide_peaks:
            return []
        steady = _with_constant_switchovers(self.quantity)
        # A ridge from shared fluid exists only with the true switch-overs.
        variants = [steady, self.quantity] if self._shares_fluid and steady is not self.quantity else [steady]
        reach = np.array(list(map(_reach, self.structures)))
        effort, budget = _bounding(self.quantity, reach.max())
        plane, nearly_zero = np.eye(len(self.rows)), self.quantity.unit / _REACH
        pieces = []
        for at_epoch in (at_epoch for variant in variants for at_epoch in variant.envelopes()):
            logarithm = partial(at_epoch, effort=effort)
            means = -self._logarithms(logarithm, plane, 1j * nearly_zero * plane).imag / nearly_zero
            if not (means > 0).all():  # a coordinate is empty then, so the epoch adds nothing inside the orthant
                continue
            for directions in [plane, *(ridge[:, None] for ridge in self._ridges())]:
                levels = partial(_levels, partial(self._logarithms, logarithm, directions), 0.0, 0.0)
                spans = abs(directions).T
                envelope = Envelope(directions, levels, 1 / (spans @ means), spans @ reach, budget)
                if directions is plane:
                    envelope = envelope._replace(reach=np.minimum(reach, list(map(_period, self.structures))))
                pieces.append(_Piece(envelope, means.astype(float)))
        return pieces
