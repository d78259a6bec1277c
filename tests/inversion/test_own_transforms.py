"""What those who bring a transform of their own rely on."""

import mpmath
import numpy as np
import pytest
from scipy import stats
from scipy.special import expm1, log1p

from inversion import invert, invert_generating


@pytest.mark.parametrize("tol", [1e-3, 1e-10])
@pytest.mark.parametrize(("span", "delay"), [(1, 0), (3e-7, 0), (250, 1234.5), (1, 30_000.3)])
@pytest.mark.parametrize(("count", "p"), [(1500, 0.99), (100_000, 0.5)])
def test_a_concentrated_staircase_is_right_or_flagged(count, p, span, delay, tol):
    def transform(s):
        return np.exp(count * log1p(p * expm1(-span * s)) - delay * span * s) / s

    k = round(count * p)
    found = invert(transform, (delay + k + 0.25) * span, tol=tol)
    assert not found.converged or abs(found.value - stats.binom.cdf(k, count, p)) <= found.error


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
@pytest.mark.parametrize(("count", "delay", "share"), [(42, 675.7, 1), (20, 327, 1), (10, 168.5, 0.05)])
def test_a_revival_just_beyond_the_nodes_of_a_long_delay(count, delay, share, tol):
    """A binomial count with gamma noise, beside an exponential law."""

    def transform(s):
        steps = ((1 + np.exp(-s)) / 2) ** count * np.exp(-delay * s - 400 * log1p(s / 80))
        return (share * steps + (1 - share) / (1 + delay * s)) / s

    n, x = np.arange(count + 1), delay + 5 + count / 2 + 0.25
    stepped = stats.binom.pmf(n, count, 0.5) @ stats.gamma.cdf(x - delay - n, 400, scale=1 / 80)
    found = invert(transform, x, tol=tol)
    assert abs(found.value - share * stepped + (1 - share) * np.expm1(-x / delay)) <= found.error <= tol


def test_a_sum_of_a_million_jobs_is_within_the_reach_of_the_scan():
    found = invert(lambda s: np.exp(1e6 * expm1(-s)) / s, 1e6 + 0.25, tol=1e-6)
    assert abs(found.value - stats.poisson.cdf(1e6, 1e6)) <= found.error < 1e-3  # a step is 4e-4


@pytest.mark.parametrize(
    ("shape", "size", "delay", "tol"), [(1e5, 1, 0, 1e-10), (2.5e6, 4, 28_000, 1e-3), (6e6, 112, 0, 1e-3)]
)
def test_a_density_of_separate_peaks_is_right_or_flagged(shape, size, delay, tol):
    """The narrower the peaks, the more harmonics are as strong as the first."""
    n, x = np.arange(6000, 8000), 7000 * size
    expected = stats.poisson.pmf(n, 7000) @ stats.gamma.pdf(x, shape * n, scale=size / shape)
    found = invert(lambda s: np.exp(7000 * expm1(-shape * log1p(size * s / shape)) - delay * s), x + delay, tol=tol)
    assert abs(found.value - expected) <= found.error


@pytest.mark.parametrize("rate", [1e-100, 1, 1e28, 1e200])
def test_the_value_at_zero_does_not_depend_on_the_scale(rate):
    found = invert(lambda s: 1 / (s + rate), 0)
    assert found.converged and found.value == pytest.approx(1, abs=1e-9, rel=0)


@pytest.mark.parametrize("t", [0.01, 1, 20])
def test_without_the_search_a_point_costs_at_most_150_evaluations(t):
    sizes = []

    def transform(s):
        sizes.append(np.size(s))
        return 1 / (s + 1) ** 2

    found = invert(transform, t, search=False)
    assert sum(sizes) <= 150
    assert found.converged and abs(found.value - t * np.exp(-t)) <= found.error


@pytest.mark.parametrize(("a", "t"), [(2, 5), (2, 20), (0.1, 300)])
def test_growth_that_is_slower_than_exponential_converges(a, t):
    found = invert(lambda s: np.exp(a / s) / s**1.5, t)
    assert found.converged
    assert abs(found.value - np.sinh(2 * np.sqrt(a * t)) / np.sqrt(a * np.pi)) <= found.error


def test_global_mpmath_functions_are_told_of_the_context():
    found = invert(lambda s: mpmath.exp(-mpmath.sqrt(s)) / s, 1, digits=30)
    assert not found.converged and "s.context" in found.reason


@pytest.mark.parametrize("function", [lambda z: np.exp(z.real - 1), lambda z: np.exp(z - 1).real])
def test_a_generating_function_that_drops_its_imaginary_part_is_told_so(function):
    found = invert_generating(function, [0, 3])
    assert not found.converged.all() and "imaginary" in found.reason and "radius" not in found.reason


@pytest.mark.parametrize(
    ("mean", "width", "delay", "share", "t"),
    [(11, 0.03, 358.7, 0.5, 380.4), (233, 0.35, 7396.1, 0.5, 7505.2), (20, 0.05, 700.0, 0.4, 731.3)],
)
def test_a_delayed_comb_is_noticed_beside_a_part_with_no_delay(mean, width, delay, share, t):
    """Normal peaks at whole numbers, with geometric weights. The two parts beat, so the spectrum is rough all over."""
    scale = delay + mean

    def transform(s):
        comb = np.exp((width * s) ** 2 / 2 - delay * s) / (1 - mean * np.expm1(-s))
        return (share * comb + (1 - share) / (1 + scale * s)) / s

    k = np.arange(t - delay + 20)
    weights = (mean / (1 + mean)) ** k / (1 + mean)
    exact = share * weights @ stats.norm.cdf((t - delay - k) / width) - (1 - share) * np.expm1(-t / scale)
    found = invert(transform, t, tol=1e-3)
    assert abs(found.value - exact) <= found.error <= 1e-3


def test_the_noise_of_numpys_log1p_is_no_singularity():
    t = np.array([0.5, 1, 4])
    found = invert(lambda s: np.log1p(1 / s), t)
    assert found.converged.all() and (abs(found.value + np.expm1(-t) / t) <= found.error).all()


@pytest.mark.parametrize("weight", [1, 1e-3, 1e-5])
def test_a_singularity_is_still_found_beside_that_noise(weight):
    found = invert(lambda s: np.log1p(1 / s) + weight / ((s - 30) ** 2 + 1e4), 1)
    assert not found.converged and "abscissa" in found.reason


@pytest.mark.parametrize(
    "transform", [lambda s: np.exp(-1e8 * np.log1p(s / 1e8)) / s, lambda s: (1 - np.exp(-s * 1e-9)) * 1e9 / s]
)
def test_a_formula_that_cancels_is_told_so(transform):
    found = invert(lambda s: transform(s) / (s + 1), 3)
    assert not found.converged and "log1p" in found.reason


@pytest.mark.parametrize("factor", [1, 1j])
@pytest.mark.parametrize("tol", [None, 1e-4, 1e-14])
@pytest.mark.parametrize("frequency", [0, 6, 25])
def test_without_the_search_150_evaluations_give_a_right_or_flagged_value(frequency, tol, factor):
    sizes = []

    def transform(s):
        sizes.append(np.size(s))
        return factor * (s + 1) / ((s + 1) ** 2 + frequency**2)

    found = invert(transform, 2.0, tol=tol, search=False)
    assert sum(sizes) <= 150
    assert abs(found.value - factor * np.exp(-2) * np.cos(2 * frequency)) <= found.error
    assert found.converged or "search=True" in found.reason
