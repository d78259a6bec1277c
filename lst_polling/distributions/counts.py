"""A joint distribution of work from the numbers of jobs first, and then from their sizes.

One FFT of the product on a torus gives the table p(n1, n2, ...) of the numbers of jobs. Given those, the work in each
queue is an independent sum, whose transform is a power of one job's. So the costly product sees only what is smooth,
and all that is rough takes one dimension. While a queue is served its work falls steadily, and its axis keeps the
Kella-Whitt quotient as a transform, for each number of jobs in the other queues.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from inversion.arithmetic import DOUBLES, EPSILON, Floats, Indices, Numbers
from inversion.options import Options
from inversion.problem import Factor, Request, Term
from lst_polling.distributions import effort, ramps
from lst_polling.quantities.jobs import Generating, Jobs, Serving

_LENGTHS = 32, 256, 2048
"""The circles on which the greatest number of jobs that matters is sought."""
_SAMPLED = {True: 30, False: 80}
"""The alternative, a compressed table of the transform itself, takes about so many evaluations for each node of the
lines; fewer if it is smooth and can be interpolated."""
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


def _root_mean_square(rows: Numbers) -> Floats:
    parts = np.ascontiguousarray(rows).view(float)
    return np.sqrt(np.einsum("ij,ij->i", parts, parts) / rows.shape[1])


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
    """The sum of the coefficients beyond the lengths, beside that of all."""
    request: Request
    factors: dict[Hashable, "_Axis"]
    """The latest ones, since the points of a grid share their lines in many combinations."""

    def serves(self, radii: Floats, request: Request) -> bool:
        """It serves any smaller circles, on which a polynomial has no larger errors."""
        same = self.request.log_scale == request.log_scale and self.request.accuracy <= 10 * request.accuracy
        return same and bool((radii <= self.radii).all())


class _Axis(NamedTuple):
    """The functions of one queue's work: while its jobs are whole, and during each of its visits."""

    whole: Factor
    served: dict[int, Factor]


@dataclass(frozen=True, eq=False)
class CountsFirst:
    """Declares the "cdf", "sf" or "pdf" of the work as a sum of products of functions of one variable."""

    jobs: Jobs
    kind: str
    steps: Sequence[float | None]
    """Of each queue's lattice."""
    is_smooth: bool
    options: Options
    _lengths: dict[tuple[float, ...], tuple[list[int], float] | None] = field(default_factory=dict)
    _tori: list[_Torus] = field(default_factory=list)

    def _accuracy(self, request: Request) -> float:
        """A quotient magnifies the error of the table."""
        return effort.accuracy_for(self.kind, request) / 200

    def _generating(self, axes: list[Numbers], request: Request) -> Generating:
        """At all combinations of the axes' points."""
        z, shape = np.reshape(np.meshgrid(*axes, indexing="ij"), (len(axes), -1)), [len(axis) for axis in axes]
        # The function is real, so conjugate points have conjugate values, and half of them need no product.
        places = np.arange(z.shape[1]).reshape(shape)
        mirror = places[np.ix_(*map(_conjugates, axes))]
        chosen, back = np.unique(np.minimum(places, mirror), return_inverse=True)
        found = self.jobs.generating(
            1 - z[:, chosen],
            effort.effort_for(self.kind, request._replace(accuracy=self._accuracy(request)), self.options),
            request.log_scale,
        )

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
                least = np.maximum(self._accuracy(request) * scale / 16, 4 * noise + EPSILON * scale / 8)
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
        for torus in self._tori:
            if torus.serves(radii, requests[0]):
                return torus, 0
        if (key := (*radii.tolist(), requests[0].log_scale)) not in self._lengths:
            self._lengths[key] = self._needed(radii, requests[0])
        if not (needed := self._lengths[key]):
            return None
        lengths, neglected = needed
        nodes = sum(
            request.nodes.size * (1 if request.offsets[0] is None else len(request.offsets[0])) for request in requests
        )
        affordable = effort.budget(self.jobs.numbers, self.options, DOUBLES).table
        if (size := math.prod(lengths) // 2) > min(_SAMPLED[self.is_smooth] * nodes, affordable):
            return None
        axes = [
            np.append(radius * _circle(length), [1] * (self.kind == "sf"))
            for radius, length in zip(radii, lengths, strict=True)
        ]
        self._tori.append(_Torus(radii, lengths, self._generating(axes, requests[0]), neglected, requests[0], {}))
        del self._tori[:-4]
        return self._tori[-1], size

    def _sums_of_jobs(self, row: int, request: Request, powers: Numbers, dense: Numbers, radius: float) -> Factor:
        """The functions that belong to the coefficients of an axis whose jobs are whole."""
        s, offsets, transforms = request.nodes[0], request.offsets[0], powers.copy()
        # A single job of a dense law has its samples' own distribution, so a job of size 0 takes its place here.
        transforms[:, 1] += dense / radius
        if self.kind == "pdf":  # atoms have no density
            transforms[:, 0] = 0
            transforms *= offsets is None
        else:
            if self.kind == "sf":
                transforms = np.column_stack([-transforms, np.ones(len(s))])
            transforms /= ramps.gap(s, self.steps[row])[:, None]

        def single_job(x: Floats) -> Floats:
            values = np.zeros((len(x), transforms.shape[1]))
            values[:, 1] = self.jobs.dense_tail(row, x) / radius * (1 if self.kind == "sf" else -1)
            return values

        errors = np.maximum(abs(transforms[:, 0]), abs(transforms[:, 1]))
        return Factor(transforms[None], errors, known=single_job if np.any(dense) and self.kind != "pdf" else None)

    def _served(self, visit: Serving, torus: _Torus, request: Request, powers: Numbers) -> Factor:
        """The Kella-Whitt quotient along the axis of the served queue, at the torus's points of the other axes."""
        row, length = visit.row, torus.lengths[visit.row]
        s, offsets, step = request.nodes[0][:, None], request.offsets[0], self.steps[visit.row]

        def by_own_axis(table: Numbers) -> Numbers:
            return np.moveaxis(table, row, 0).reshape(table.shape[row], -1)

        numerator = by_own_axis(_coefficients(visit.difference, row, length))[:length]
        exponent = by_own_axis(_coefficients(visit.exponent, row, length))[:2]
        phi = powers[:, :2] @ exponent
        inverse = 1 / (phi - visit.speed * s)
        values = (powers @ numerator * inverse)[None]
        # A sum over the torus's points has the root mean square of their errors.
        spread = abs(exponent).sum(axis=0).max() + visit.speed * abs(s[:, 0])
        error = _table_error(visit.difference, visit.error, torus.lengths, torus.neglected)
        errors = error * _root_mean_square(inverse) + EPSILON * spread * _root_mean_square(values[0] * inverse)

        if step and offsets is not None:
            pole = phi / visit.speed
            factors = ramps.factors(self.kind, pole, s, step, offsets[..., None])
            errors = errors * (1 + np.maximum(_root_mean_square(factors[0]), _root_mean_square(factors[-1])))
            values = values * (factors if self.kind == "pdf" else factors + 1)
        if self.kind == "sf":
            values, errors = by_own_axis(visit.others)[-1] - values, errors + by_own_axis(visit.others_error)[-1].max()
        if self.kind != "pdf":
            gap = ramps.gap(s, step)
            values, errors = values * (1 / gap), errors / abs(gap[:, 0])

        def coefficients(sums: Numbers) -> Numbers:
            sums = sums.reshape(len(sums), *np.delete(visit.difference.shape, row))
            for axis, other in enumerate(np.delete(torus.lengths, row), 1):
                sums = _coefficients(sums, axis, other)
            return sums.reshape(len(sums), -1)

        return Factor(values, errors, coefficients)

    def _axis(self, torus: _Torus, row: int, request: Request) -> _Axis:
        s, offsets, radius = request.nodes[0], request.offsets[0], torus.radii[row]
        if (key := (row, len(s), s[0], s[-1], None if offsets is None else offsets.tobytes())) not in torus.factors:
            complements = [(self.jobs.complement_of(law, s) * share, law) for share, law in self.jobs.sizes(row)]
            powers = np.vander((1 - sum(part for part, _ in complements)) / radius, torus.lengths[row], increasing=True)
            whole = self._sums_of_jobs(
                row, request, powers, sum(part for part, law in complements if law.is_dense()), radius
            )
            visits = enumerate(torus.values.visits)
            torus.factors[key] = _Axis(
                whole, {k: self._served(v, torus, request, powers) for k, v in visits if v.row == row}
            )
        found = torus.factors[key] = torus.factors.pop(key)
        while (
            sum(f.transforms.size for axis in torus.factors.values() for f in (axis.whole, *axis.served.values()))
            > 2 * _MOST_ENTRIES
        ):
            del torus.factors[next(iter(torus.factors))]
        return found

    def terms(self, requests: Sequence[Request]) -> tuple[list[Term], int] | None:
        if not (found := self._torus(requests)):
            return None
        torus, evaluations = found
        away, shape = torus.values.away, torus.values.away.shape
        for row, request in enumerate(requests):
            width = 1 if request.offsets[0] is None else len(request.offsets[0])
            others = away.size // shape[row] * bool(torus.values.visits)
            if others > _MOST_OTHERS or max(shape[row], others * width) * request.nodes.size > _MOST_ENTRIES:
                return None

        axes = [self._axis(torus, row, request) for row, request in enumerate(requests)]
        whole = [axis.whole for axis in axes]
        error = _table_error(away, torus.values.error, torus.lengths, torus.neglected)
        for row, length in enumerate(torus.lengths):
            away = _coefficients(away, row, length)
        terms = [Term(away.real, [whole[0]._replace(errors=whole[0].errors * error), *whole[1:]])]
        for k, visit in enumerate(torus.values.visits):
            row, others = visit.row, np.delete(shape, visit.row)
            core = np.moveaxis(np.eye(others.prod()).reshape(-1, *others), 0, row)
            terms.append(Term(core, [*whole[:row], axes[row].served[k], *whole[row + 1 :]]))
        return terms, evaluations
