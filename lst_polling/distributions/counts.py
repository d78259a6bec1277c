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

from inversion.arithmetic import DOUBLES, EPSILON, TINY, Complexes, Floats, Indices, Numbers
from inversion.options import Options
from inversion.problem import Factor, Request, Term
from lst_polling.distributions import budgets, ramps
from lst_polling.distributions.decay import log_generating
from lst_polling.quantities.jobs import Generating, Jobs, Serving

# These decide which method is used and how much memory it takes, but not the error of a value. Most are chosen.
_WIDER = np.geomspace(2.0**-7, 2.0**3, 16)
"""The logarithms of R / r that Chernoff's bound tries. They give circles of 8 to some 7,000 points."""
_ROUGH_TABLE_COST = 80
_SMOOTH_TABLE_COST = 30
"""The other method, a compressed table of the transform itself, takes about so many evaluations for each node of the
Bromwich lines. A smooth transform takes fewer, since it can be interpolated."""
_RANK = 21
"""A rough table also needs a core of about this many nodes on each axis, as measured on four queues with samples."""
_ENTRIES_PER_EVALUATION = 150
"""Summing about so many entries of a core took as long as one evaluation, as measured on four exponential queues."""
_SHORT = 10
"""Few tori have fewer points on an axis. If even such a one costs too much, the true lengths are not sought."""
_MOST_ENTRIES = 1 << 24
"""The entries of one factor, which then takes 270 MB."""
_MOST_OTHERS = 1 << 11
"""The combinations of the other queues' numbers of jobs, for each of which a served queue has a function."""
_KEPT_TORI = 4
_LEAST_RADIUS = 0.01
_QUOTIENT_MARGIN = 200
"""The table is made this many times as exact as the transform has to be, since a quotient magnifies its error."""


def _circle(length: int) -> Complexes:
    """Points on the unit circle. None is real, which keeps clear of the removable singularities on the real axis."""
    return np.exp(2j * np.pi * (np.arange(length) + 0.5) / length)


def _conjugates(points: Complexes) -> Indices:
    """The position of each point's conjugate, among the points of a circle that are followed by real ones."""
    length = np.count_nonzero(points.imag)
    return np.concatenate([np.arange(length)[::-1], np.arange(length, len(points))])


def _coefficients(values: Complexes, axis: int, length: int) -> Complexes:
    """Turn the first `length` values along an axis into coefficients of (z / radius)^n. Any at z = 1 is kept."""
    circle, rest = np.split(np.moveaxis(values, axis, -1), [length], axis=-1)
    turned = np.fft.fft(circle, norm="forward") * np.exp(-1j * np.pi * np.arange(length) / length)
    return np.moveaxis(np.concatenate([turned, rest], axis=-1), -1, axis)


def _root_mean_square(rows: Complexes) -> Floats:
    parts = np.ascontiguousarray(rows).view(float)
    return np.sqrt(np.einsum("ij,ij->i", parts, parts) / rows.shape[1])


def _table_error(values: Complexes, errors: Floats, lengths: list[int], neglected: float) -> float:
    """The error of the polynomial through these values: from theirs, the terms left out and its rounded argument."""
    slope = max(abs(np.diff(values, axis=axis)).mean() * length for axis, length in enumerate(lengths))
    return float(2 * np.sqrt((errors * errors).mean()) + neglected * abs(values).max() + EPSILON * slope)


def _width(request: Request) -> int:
    """The number of remainders at which one axis is inverted."""
    return 1 if request.remainders[0] is None else len(request.remainders[0])


class _Torus(NamedTuple):
    """The generating function on a product of circles. For a tail, each axis has z = 1 as a last point."""

    radii: Floats
    lengths: list[int]
    values: Generating
    neglected: float
    """The sum of the coefficients beyond the lengths, as a share of the sum of all."""
    request: Request
    factors: dict[Hashable, "_Axis"]
    """The factors that were used last are kept, since the points of a grid share their lines in many combinations."""

    def serves(self, radii: Floats, request: Request) -> bool:
        """It serves any smaller circles, on which a polynomial has no larger errors."""
        same = self.request.log_scale == request.log_scale and self.request.accuracy <= 10 * request.accuracy
        return same and bool((radii <= self.radii).all())


class _Axis(NamedTuple):
    """The functions of one queue's work: while its jobs are whole, and during each of its visits."""

    whole: Factor
    served: dict[int, Factor]

    @property
    def entries(self) -> int:
        return sum(factor.transforms.size for factor in (self.whole, *self.served.values()))


@dataclass(frozen=True, eq=False)
class CountsFirst:
    """Declares the "cdf", "sf" or "pdf" of the work as a sum of products of functions of one variable."""

    jobs: Jobs
    function: str
    steps: Sequence[float | None]
    """The step of each queue's lattice, if it has one."""
    is_smooth: bool
    options: Options
    _lengths: dict[tuple[float, ...], tuple[list[int], float] | None] = field(default_factory=dict)
    _tori: list[_Torus] = field(default_factory=list)

    def _accuracy(self, request: Request) -> float:
        return budgets.accuracy_for(self.function, request) / _QUOTIENT_MARGIN

    def _generating(self, axes: list[Complexes], request: Request) -> Generating:
        """The generating function of the numbers of jobs, at all combinations of the axes' points."""
        z = np.reshape(np.meshgrid(*axes, indexing="ij"), (len(axes), -1))
        shape = [len(axis) for axis in axes]
        # The function is real, so conjugate points have conjugate values, and half of them need no product.
        places = np.arange(z.shape[1]).reshape(shape)
        mirror = places[np.ix_(*map(_conjugates, axes))]
        chosen, back = np.unique(np.minimum(places, mirror), return_inverse=True)
        effort = budgets.effort_for(self.function, request._replace(accuracy=self._accuracy(request)), self.options)
        found = self.jobs.generating(1 - z[:, chosen], effort, request.log_scale)

        def whole(half: np.ndarray) -> np.ndarray:
            values = half[back].reshape(shape)
            return np.where(mirror < places, values.conj(), values)

        visits = [Serving(visit.row, visit.speed, *map(whole, visit[2:])) for visit in found.visits]
        return Generating(whole(found.away), whole(found.error), visits)

    def _unfolded_lengths(self, radii: Floats) -> Floats:
        """For each axis, the length of a circle that folds nothing back; inf if there is none.

        A circle of n points adds coefficient k + n to coefficient k. By Chernoff's bound, those from the n-th on add at
        most G(R) (r / R)^n to G(r), for any R > r. That is to be far below rounding, also in light traffic.
        """
        numbers, count = self.jobs.numbers, len(radii)
        z = np.maximum(radii, self.function == "sf")[:, None, None] * np.ones((count, 1 + len(_WIDER)))
        z[range(count), range(count)] = own = np.outer(radii, np.exp(np.append(0, _WIDER)))
        logarithms = log_generating(numbers, -np.log(z).reshape(count, -1)).reshape(count, -1)
        # A user's formula may run on past a singularity that it has not stated, so it is trusted only up to z = 1.
        is_stated = not any(math.isnan(function.decay_rate()) for function in numbers.schedule.functions)
        logarithms = np.maximum.accumulate(np.where(is_stated | (own <= 1), logarithms, np.inf), axis=1)
        return np.fmin(((logarithms[:, 1:] - logarithms[:, :1] - 1.5 * math.log(EPSILON)) / _WIDER).min(axis=1), np.inf)

    def _on_circle(self, axis: int, length: int, radii: Floats, request: Request) -> tuple[int, float]:
        """How many coefficients matter on an axis, and the share of the next."""
        axes = [
            r * _circle(length) if k == axis else np.array([max(r, self.function == "sf") + 0j])
            for k, r in enumerate(radii)
        ]
        found = self._generating(axes, request)
        tables = [(found.away, found.error), *((visit.difference, visit.error) for visit in found.visits)]
        sizes = abs(_coefficients(np.array([table.ravel() for table, _ in tables]), 1, length))
        noise = np.array([[np.median(errors) / math.sqrt(length)] for _, errors in tables])
        scale = sizes.sum(axis=1, keepdims=True)
        least = np.maximum(self._accuracy(request) * scale / 16, 4 * noise + EPSILON * scale / 8)
        least = np.maximum(least, 2 * sizes[:, -length // 8 :].max(axis=1, keepdims=True))  # the last are noise alone
        count = 2 + int(np.flatnonzero(~(sizes <= least).all(axis=0)).max(initial=0))
        return count, float((least / (scale + TINY)).min())

    def _needed(self, radii: Floats, request: Request) -> tuple[list[int], float] | None:
        """How many coefficients matter on each axis, and the sum of the others; None if they are too many."""
        circles = self._unfolded_lengths(radii)
        if not (circles < 2**13).all():
            return None
        found = [self._on_circle(axis, 2 * math.ceil(n / 2), radii, request) for axis, n in enumerate(circles)]
        # The rest is a geometric series, if the coefficients that matter fall by 30 powers of e.
        return [count + count % 2 for count, _ in found], sum(share * (1 + count / 30) for count, share in found)

    def _cost(self, lengths: list[int]) -> float:
        """In evaluations of the transform: half the torus, and at an arbitrary epoch a square core for each visit."""
        size = math.prod(lengths)
        cores = sum((size / length) ** 2 for length in lengths) if self.jobs.numbers.is_average else 0
        return size / 2 + cores / _ENTRIES_PER_EVALUATION

    def _torus(self, requests: Sequence[Request]) -> tuple[_Torus, int] | None:
        """A torus for these lines, and the evaluations that it took. None if the other method is cheaper."""
        nodes = sum(request.nodes.size * _width(request) for request in requests)
        other_cost = (
            _SMOOTH_TABLE_COST * nodes if self.is_smooth else _ROUGH_TABLE_COST * nodes + _RANK ** len(requests)
        )
        if not self._tori and self._cost([_SHORT] * len(requests)) > other_cost:
            return None
        # The circle holds the job's transform at all nodes of the line.
        real = [request.nodes[0, :1].real + 0j for request in requests]
        complements = [self.jobs.complements(row, s)[0] for row, s in enumerate(real)]
        radii = np.maximum(1 - np.concatenate(complements).real, _LEAST_RADIUS)
        for torus in self._tori:
            if torus.serves(radii, requests[0]):
                return torus, 0
        if (key := (*radii.tolist(), requests[0].log_scale)) not in self._lengths:
            self._lengths[key] = self._needed(radii, requests[0])
        if not (needed := self._lengths[key]):
            return None
        lengths, neglected = needed
        affordable = budgets.budget(self.jobs.numbers, self.options, DOUBLES).table
        size = math.prod(lengths) // 2
        if size > affordable or self._cost(lengths) > other_cost:
            return None
        axes = [
            np.append(radius * _circle(length), [1] * (self.function == "sf"))
            for radius, length in zip(radii, lengths, strict=True)
        ]
        self._tori.append(_Torus(radii, lengths, self._generating(axes, requests[0]), neglected, requests[0], {}))
        del self._tori[:-_KEPT_TORI]
        return self._tori[-1], size

    def _sums_of_jobs(self, row: int, request: Request, powers: Complexes, dense: Numbers, radius: float) -> Factor:
        """For each number of whole jobs in a queue, the function of their work. `powers` are its transforms."""
        s, remainders = request.nodes[0], request.remainders[0]
        transforms = powers.copy()
        # A single job of a dense law needs no inversion. A job of size 0 takes its place, and `single_job` adds it.
        transforms[:, 1] += dense / radius
        if self.function == "pdf":  # atoms have no density
            transforms[:, 0] = 0
            transforms *= remainders is None
        else:
            if self.function == "sf":
                transforms = np.column_stack([-transforms, np.ones(len(s))])
            transforms /= ramps.summing_divisor(s, self.steps[row])[:, None]

        def single_job(x: Floats) -> Floats:
            values = np.zeros((len(x), transforms.shape[1]))
            values[:, 1] = self.jobs.dense_tail(row, x) / radius * (1 if self.function == "sf" else -1)
            return values

        errors = np.maximum(abs(transforms[:, 0]), abs(transforms[:, 1]))
        return Factor(transforms[None], errors, known=single_job if np.any(dense) and self.function != "pdf" else None)

    def _served(self, visit: Serving, torus: _Torus, request: Request, powers: Complexes) -> Factor:
        """The Kella-Whitt quotient along the axis of the served queue, at the torus's points of the other axes."""
        row = visit.row
        length, step = torus.lengths[row], self.steps[row]
        s, remainders = request.nodes[0][:, None], request.remainders[0]

        def by_own_axis(table: np.ndarray) -> np.ndarray:
            return np.moveaxis(table, row, 0).reshape(table.shape[row], -1)

        numerator = by_own_axis(_coefficients(visit.difference, row, length))[:length]
        terms = length if self.jobs.has_batches else 2  # without batches, phi is linear in z
        exponent = by_own_axis(_coefficients(visit.phi, row, length))[:terms]
        phi = powers[:, :terms] @ exponent
        inverse = 1 / (phi - visit.speed * s)
        values = (powers @ numerator * inverse)[None]
        # A sum over the torus's points has the root mean square of their errors.
        spread = abs(exponent).sum(axis=0).max() + visit.speed * abs(s[:, 0])
        error = _table_error(visit.difference, visit.error, torus.lengths, torus.neglected)
        errors = error * _root_mean_square(inverse) + EPSILON * spread * _root_mean_square(values[0] * inverse)

        if step and remainders is not None:
            pole = phi / visit.speed
            factors = ramps.factors(self.function, pole, s, step, remainders[..., None])
            errors = errors * (1 + np.maximum(_root_mean_square(factors[0]), _root_mean_square(factors[-1])))
            values = values * (factors if self.function == "pdf" else factors + 1)
        if self.function == "sf":
            values = by_own_axis(visit.others)[-1] - values
            errors = errors + by_own_axis(visit.others_error)[-1].max()
        if self.function != "pdf":
            divisor = ramps.summing_divisor(s, step)
            values, errors = values * (1 / divisor), errors / abs(divisor[:, 0])

        def coefficients(sums: Numbers) -> Complexes:
            sums = sums.reshape(len(sums), *np.delete(visit.difference.shape, row))
            for axis, other in enumerate(np.delete(torus.lengths, row), 1):
                sums = _coefficients(sums, axis, other)
            return sums.reshape(len(sums), -1)

        return Factor(values, errors, coefficients)

    def _axis(self, torus: _Torus, row: int, request: Request) -> _Axis:
        """The factors of one queue on this line."""
        s, remainders = request.nodes[0], request.remainders[0]
        key = row, len(s), s[0], s[-1], None if remainders is None else np.asarray(remainders).tobytes()
        if (found := torus.factors.pop(key, None)) is None:
            radius = torus.radii[row]
            complement, dense = self.jobs.complements(row, s)
            powers = np.vander((1 - complement) / radius, torus.lengths[row], increasing=True)
            visits = {k: visit for k, visit in enumerate(torus.values.visits) if visit.row == row}
            served = {k: self._served(visit, torus, request, powers) for k, visit in visits.items()}
            found = _Axis(self._sums_of_jobs(row, request, powers, dense, radius), served)
        torus.factors[key] = found  # as the latest
        while sum(axis.entries for axis in torus.factors.values()) > 2 * _MOST_ENTRIES:
            del torus.factors[next(iter(torus.factors))]
        return found

    def terms(self, requests: Sequence[Request]) -> tuple[list[Term], int] | None:
        """One term for the times when none of the queues is served, and one for each visit; and the evaluations."""
        if not (found := self._torus(requests)):
            return None
        torus, evaluations = found
        away = torus.values.away
        shape = away.shape
        for row, request in enumerate(requests):
            others = away.size // shape[row] * bool(torus.values.visits)
            if others > _MOST_OTHERS or max(shape[row], others * _width(request)) * request.nodes.size > _MOST_ENTRIES:
                return None

        axes = [self._axis(torus, row, request) for row, request in enumerate(requests)]
        whole = [axis.whole for axis in axes]
        error = _table_error(away, torus.values.error, torus.lengths, torus.neglected)
        for row, length in enumerate(torus.lengths):
            away = _coefficients(away, row, length)
        terms = [Term(away.real, [whole[0]._replace(errors=whole[0].errors * error), *whole[1:]])]
        for k, visit in enumerate(torus.values.visits):
            row = visit.row
            others = np.delete(shape, row)
            core = np.moveaxis(np.eye(others.prod()).reshape(-1, *others), 0, row)
            terms.append(Term(core, [*whole[:row], axes[row].served[k], *whole[row + 1 :]]))
        return terms, evaluations
