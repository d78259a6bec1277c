"""A joint distribution of work from the numbers of jobs first, and then from their sizes.

One FFT of the product on a torus gives the table p(n1, n2, ...) of the numbers of jobs. Given those, the work in each
queue is an independent sum, whose transform is a power of one job's. So the costly product sees only what is smooth, and
all that is rough takes one dimension. While a queue is served its work falls steadily, and its axis keeps the
Kella-Whitt quotient as a transform, for each number of jobs in the other queues.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, EPSILON, Floats, Indices, Numbers
from inversion.methods.lattice import PRECISION
from inversion.options import Options
from inversion.problem import Factor, Request, Term
from lst_polling.distributions import effort, ramps
from lst_polling.model.laws.finite import Finite
from lst_polling.quantities.jobs import Generating, Jobs, Serving

_LENGTHS = 32, 256, 2048
"""The circles on which the greatest number of jobs that matters is sought."""
_SAMPLED_RANK = 40
"""The alternative, a compressed table of the transform itself, takes about so many evaluations for each node."""
_MOST_ENTRIES = 1 << 24
"""Of one factor, which then takes 270 MB."""
_MOST_OTHERS = 1 << 11
"""Combinations of the other queues' numbers of jobs, for each of which a served queue has a function."""


def _circle(length: int) -> Numbers:
    """No point is real, which keeps clear of the removable singularities on the real axis."""
    return np.exp(2j * np.pi * (np.arange(length) + 0.5) / length)


def _conjugates(points: Numbers) -> Indices:
    """For a circle and then real points: where the conjugate of each is."""
    length = np.count_nonzero(points.imag)
    return np.concatenate([np.arange(length)[::-1], np.arange(length, len(points))])


def _coefficients(values: Numbers, axis: int, length: int) -> Numbers:
    """Of the powers of z / radius, from the first `length` values along an axis; the value at z = 1 stays behind."""
    circle, rest = np.split(np.moveaxis(values, axis, -1), [length], axis=-1)
    turned = np.fft.fft(circle, norm="forward") * np.exp(-1j * np.pi * np.arange(length) / length)
    return np.moveaxis(np.concatenate([turned, rest], axis=-1), -1, axis)


def _table_error(values: Numbers, errors: Floats, lengths: list[int], neglected: float) -> float:
    """Of the polynomial through these values: from their own errors, the terms left out, and its rounded argument."""
    slope = max(abs(np.diff(values, axis=axis)).mean() * length for axis, length in enumerate(lengths))
    return float(2 * np.sqrt((errors * errors).mean()) + neglected * abs(values).max() + EPSILON * slope)


class _Torus(NamedTuple):
    """The generating function on a product of circles. For a tail, each axis has z = 1 as a last point."""

    radii: Floats
    lengths: list[int]
    values: Generating
    neglected: float
    """The sum of the coefficients beyond the lengths."""


@dataclass(frozen=True, eq=False)
class CountsFirst:
    """Declares the "cdf", "sf" or "pdf" of the work as a sum of products of functions of one variable."""

    jobs: Jobs
    kind: str
    steps: Sequence[float | None]
    """Of each queue's lattice."""
    options: Options
    _lengths: dict[tuple[float, ...], tuple[list[int], float] | None] = field(default_factory=dict)
    _tori: dict[tuple[float, ...], _Torus] = field(default_factory=dict)

    def _generating(self, axes: list[Numbers], request: Request) -> Generating:
        """At all combinations of the axes' points."""
        z, shape = np.reshape(np.meshgrid(*axes, indexing="ij"), (len(axes), -1)), [len(axis) for axis in axes]
        # The function is real, so conjugate points have conjugate values, and half of them need no product.
        places = np.arange(z.shape[1]).reshape(shape)
        mirror = places[np.ix_(*map(_conjugates, axes))]
        chosen, back = np.unique(np.minimum(places, mirror), return_inverse=True)
        found = self.jobs.generating(z[:, chosen], effort.effort_for(request, self.options), request.log_scale)

        def whole(half: Numbers) -> Numbers:
            values = half[back].reshape(shape)
            return np.where(mirror < places, values.conj(), values)

        visits = [Serving(visit.row, visit.speed, *map(whole, visit[2:])) for visit in found.visits]
        return Generating(whole(found.away), whole(found.error), visits)

    def _needed(self, radii: Floats, request: Request) -> tuple[list[int], float] | None:
        """How many coefficients matter on each axis, and the sum of the others; None if they are too many."""
        lengths, neglected = [], 0.0
        for axis, radius in enumerate(radii):
            for length in _LENGTHS:
                axes = [
                    radius * _circle(length) if k == axis else np.array([max(r, self.kind == "sf") + 0j])
                    for k, r in enumerate(radii)
                ]
                found = self._generating(axes, request)
                tables = [(found.away, found.error), *((visit.difference, visit.error) for visit in found.visits)]
                sizes = np.array([abs(_coefficients(values.ravel(), 0, length)) for values, _ in tables])
                noise = np.array([[np.median(errors) / math.sqrt(length)] for _, errors in tables])
                scale = abs(sizes).sum(axis=1, keepdims=True)
                least = np.maximum(request.accuracy * scale / 16, 4 * noise + EPSILON * scale / 8)
                if (count := 2 + int(np.flatnonzero(~(sizes <= least).all(axis=0)).max(initial=0))) < 0.9 * length:
                    break
            else:
                return None
            lengths.append(count + count % 2)
            # They fall about geometrically, by 30 powers of e over those that matter.
            neglected += float((least / (scale + 1e-300)).min()) * (1 + count / 30)
        return lengths, neglected

    def _torus(self, requests: Sequence[Request]) -> tuple[_Torus, int] | None:
        """With the evaluations that it took. None if a table of the transform itself is cheaper."""
        # The circle holds the job's transform at all nodes of the line.
        real = [request.nodes[0, :1].real + 0j for request in requests]
        radii = np.maximum([1 - self.jobs.complement(row, s)[0].real for row, s in enumerate(real)], 0.01)
        if (key := (*radii.tolist(), requests[0].log_scale)) in self._tori:
            return self._tori[key], 0
        if key not in self._lengths:
            self._lengths[key] = self._needed(radii, requests[0])
        if not (needed := self._lengths[key]):
            return None
        lengths, neglected = needed
        nodes = sum(
            request.nodes.size * (1 if request.offsets[0] is None else len(request.offsets[0])) for request in requests
        )
        affordable = effort.budget(self.jobs.numbers, self.options, DOUBLES).table
        if (size := math.prod(lengths) // 2) > min(2 * _SAMPLED_RANK * nodes, affordable):
            return None
        axes = [
            np.append(radius * _circle(length), [1] * (self.kind == "sf"))
            for radius, length in zip(radii, lengths, strict=True)
        ]
        self._tori[key] = _Torus(radii, lengths, self._generating(axes, requests[0]), neglected)
        return self._tori[key], size

    def _sums_of_jobs(self, row: int, request: Request, powers: Numbers, radius: float) -> Factor:
        """The functions that belong to the coefficients of an axis whose jobs are whole."""
        s, offsets, known = request.nodes[0], request.offsets[0], None
        transforms, dense = powers.copy(), [(share, law) for share, law in self.jobs.sizes(row) if law.is_dense()]
        for share, law in dense:  # a single job has its samples' own distribution, so a job of size 0 takes its place
            transforms[:, 1] += self.jobs.numbers.engine.evaluate(law, s) * share / radius
        if self.kind == "pdf":  # atoms have no density
            transforms[:, 0] = 0
            transforms *= offsets is None
        else:
            if self.kind == "sf":
                transforms = np.column_stack([-transforms, np.ones(len(s))])
            transforms /= ramps.gap(s, self.steps[row])[:, None]

        def single_job(x: Floats) -> Floats:
            values = np.zeros((len(x), transforms.shape[1]))
            tail = sum(share * law.tail(x * (1 + PRECISION)) for share, law in dense if isinstance(law, Finite))
            values[:, 1] = tail / radius * (1 if self.kind == "sf" else -1)
            return values

        if dense and self.kind != "pdf":
            known = single_job
        shape = (1 if offsets is None else len(offsets), len(s))
        errors = np.broadcast_to(abs(transforms).max(axis=1), shape)
        return Factor(np.broadcast_to(transforms, (*shape, transforms.shape[1])), errors, known)

    def _served(self, visit: Serving, torus: _Torus, request: Request, powers: Numbers) -> Factor:
        """The Kella-Whitt quotient along the axis of the served queue, for each coefficient of the other axes."""
        row, length = visit.row, torus.lengths[visit.row]
        s, offsets, step = request.nodes[0][:, None], request.offsets[0], self.steps[visit.row]
        others = np.delete(visit.difference.shape, row).tolist()

        def by_own_axis(table: Numbers) -> Numbers:
            return np.moveaxis(table, row, 0).reshape(table.shape[row], -1)

        numerator, exponent = (
            by_own_axis(_coefficients(table, row, length))[:length] for table in (visit.difference, visit.exponent)
        )
        phi = powers[:, :2] @ exponent[:2]
        divisor = phi - visit.speed * s
        quotient = powers @ numerator / divisor
        error = _table_error(visit.difference, visit.error, torus.lengths, torus.neglected) / abs(divisor)
        error += EPSILON * abs(quotient) * (abs(exponent[0]) + abs(exponent[1]) + visit.speed * abs(s)) / abs(divisor)

        transforms, errors = [], []
        for offset in [None] if offsets is None else offsets:
            factor: Numbers = 1.0
            if step and self.kind == "pdf":
                factor = ramps.density_factor(phi / visit.speed, s, step, offset)
            elif step:
                factor = 1 + ramps.excess_factor(phi / visit.speed, s, step, offset)
            values, doubt = quotient * factor, error * abs(factor)
            if self.kind == "sf":
                values, doubt = by_own_axis(visit.others)[-1] - values, doubt + by_own_axis(visit.others_error)[-1]
            gap = np.ones(s.shape) if self.kind == "pdf" else ramps.gap(s, step)
            values = (values / gap).reshape(len(s), *others)
            for axis, other in enumerate(np.delete(torus.lengths, row), 1):
                values = _coefficients(values, axis, other)
            transforms.append(values.reshape(len(s), -1))
            errors.append(np.sqrt((doubt * doubt).mean(axis=1)) / abs(gap[:, 0]))
        return Factor(np.array(transforms), np.array(errors))

    def terms(self, requests: Sequence[Request]) -> tuple[list[Term], int] | None:
        if not (found := self._torus(requests)):
            return None
        torus, evaluations = found
        away, shape = torus.values.away, torus.values.away.shape
        for row, request in enumerate(requests):
            functions = max(
                [shape[row], *(away.size // shape[row] for visit in torus.values.visits if visit.row == row)]
            )
            width = 1 if request.offsets[0] is None else len(request.offsets[0])
            if functions > _MOST_OTHERS or functions * width * request.nodes.size > _MOST_ENTRIES:
                return None

        powers, factors = [], []
        for row, (request, radius, length) in enumerate(zip(requests, torus.radii, torus.lengths, strict=True)):
            powers.append(
                np.vander((1 - self.jobs.complement(row, request.nodes[0])) / radius, length, increasing=True)
            )
            factors.append(self._sums_of_jobs(row, request, powers[row], radius))
            away = _coefficients(away, row, length)

        error = _table_error(torus.values.away, torus.values.error, torus.lengths, torus.neglected)
        terms = [Term(away.real, [factors[0]._replace(errors=factors[0].errors * error), *factors[1:]])]
        for visit in torus.values.visits:
            row, others = visit.row, np.delete(shape, visit.row)
            core = np.moveaxis(np.eye(others.prod()).reshape(-1, *others), 0, row)
            terms.append(
                Term(
                    core, [*factors[:row], self._served(visit, torus, requests[row], powers[row]), *factors[row + 1 :]]
                )
            )
        return terms, evaluations
