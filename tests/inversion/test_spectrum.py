"""The search on envelopes whose peaks are known, and the total budget of a call."""

import numpy as np
import pytest

from inversion.account import one_call
from inversion.controller import solve
from inversion.estimate import Cause, Tolerance
from inversion.problem import Axis, Budget, Coverage, Envelope, Problem
from inversion.spectrum.cells import Cells
from inversion.spectrum.search import peaks_beyond

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the controller silences those of NumPy


def poisson(jumps, means, smooth=0.0, budget=1 << 17):
    """Of Poisson numbers of these jumps, beside `smooth` exponential jobs on the first axis."""
    jumps = np.array(jumps, dtype=float).reshape(len(means), -1)
    size = jumps.shape[1]

    def ceiling(points):
        return -smooth * points[0] ** 2 / (1 + points[0] ** 2)

    def levels(points):
        return np.asarray(means) @ (np.cos(jumps @ points) - 1) + ceiling(points)

    reach = np.full(size, 1e7 if size == 1 else np.pi)
    return Envelope(np.eye(size), levels, np.full(size, 0.013), reach, budget, ceiling=ceiling if size == 1 else None)


def search(envelope, frequency, negligible=1e-8):
    ones = np.ones(len(envelope.units))
    coverage = Coverage(frequency * ones, ones * (np.inf if len(ones) == 1 else np.pi), ones, 0 * ones, ones, ones)
    return peaks_beyond(Cells(envelope), envelope, coverage, negligible)


@pytest.mark.parametrize("mean", [30, 1e4, 1e8])
@pytest.mark.parametrize("size", [1, 0.37, 2e-4])
def test_the_first_harmonic_of_one_size_is_found_however_narrow(mean, size):
    frequency = 8 / size / mean**0.5
    peak = min(search(poisson([size], [mean]), frequency), key=lambda peak: peak.frequencies[0])
    assert abs(peak.frequencies[0] - 2 * np.pi / size) < frequency / 10 and peak.bound > 0.5 and peak.doubt == 1


@pytest.mark.parametrize("sizes", [(7, 9), (101, 64), (350, 204, 376)])
def test_the_harmonic_at_which_all_sizes_agree_is_found(sizes):
    peaks = search(poisson(sizes, [3000] * len(sizes)), 1e-3)
    common = 2 * np.pi / np.gcd.reduce(sizes)
    assert min(abs(peak.frequencies[0] - common) for peak in peaks) < 1e-3


@pytest.mark.parametrize(
    ("jumps", "expected"),
    [([(8, 0), (1, 1)], [np.pi / 4] * 2), ([(1, 1, 0), (1, 0, 1), (0, 1, 1)], [np.pi] * 3)],
)
def test_a_peak_off_the_axes_is_found(jumps, expected):
    peaks = search(poisson(jumps, [60] * len(jumps)), 0.5)
    assert min(abs(abs(peak.frequencies) - expected).max() for peak in peaks) < 0.1


def test_a_smooth_envelope_has_no_peak():
    assert search(poisson([1], [0], smooth=3), 0.1) == []


def test_a_search_that_cannot_finish_says_so():
    sizes = np.sqrt([2, 3, 5, 7, 11, 13])
    assert max(peak.doubt for peak in search(poisson(sizes, [300] * 6, budget=1 << 13), 0.05)) == np.inf


def test_a_ceiling_lets_it_finish():
    sizes = np.sqrt([2, 3, 5, 7, 11, 13])
    peaks = search(poisson(sizes, [300] * 6, smooth=60, budget=1 << 15), 0.05)
    assert peaks == []


def staircase(total):
    """floor(t), with no lattice declared, so that a point close to a step takes ever more nodes."""

    def sampler(request):
        s = request.nodes[0]
        return [(1 / (s * np.expm1(s)), np.zeros(len(s)))]

    return Problem(sampler, (Axis(),), Tolerance(1e-8, floor=1e-8), lambda _: Budget(1 << 16, 1 << 16, total))


def test_the_inversions_of_one_call_share_its_budget():
    point = np.array([[2.01]])
    alone = solve(staircase(np.inf), point)
    assert abs(alone.value[0] - 2) <= alone.error[0] <= 1e-8
    problem = staircase(1.5 * alone.evaluations)
    assert [solve(problem, point).error[0] <= 1e-8 for _ in range(2)] == [True, True]
    first, second = one_call(lambda: (solve(problem, point), solve(problem, point)))()
    assert first.error[0] <= 1e-8 < second.error[0] and second.cause[0] == Cause.BUDGET
    assert first.evaluations + second.evaluations <= 1.6 * alone.evaluations
