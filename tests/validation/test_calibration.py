import numpy as np
import pytest
from scipy import stats

from inversion import Estimate
from validation import calibration
from validation.calibration import __main__ as command
from validation.calibration import pairs, polling, product, revivals, sums, transients, vacations
from validation.calibration.product import Size, Station
from validation.calibration.scores import EXACT, Summary, exact, judged, table
from validation.closed_forms import MM1Vacations

needs_long_double = pytest.mark.skipif(np.finfo(np.longdouble).eps > 2e-19, reason="the reference needs 80 bits")


@needs_long_double
def test_a_part_of_the_run_meets_the_targets():
    slow = {pairs.precise, vacations.heavy_jobs, polling.two_smooth, polling.two_rough, polling.against_digits}
    slow |= {transients.chains, transients.constant_jobs, transients.fluid}  # the tests of transients draw these
    scores = calibration.run({source: 1 for source in calibration.DRAWS if source not in slow})
    assert Summary.of(scores).failures(least_values=400) == []


@needs_long_double
@pytest.mark.parametrize(("period", "abscissa"), [(120, 0), (12_000, -0.25)])
def test_the_literal_product_is_better_than_doubles(period, abscissa):
    stations = [Station(0.75, Size("exponential", 1), "exhaustive", Size("exponential", 2))]
    s = product.euler_nodes(period, 12, abscissa)
    tail = product.euler_sum(s, (1 - product.workload(stations, s, arbitrary=True)) / s, period, 12)
    assert abs(exact(tail) / MM1Vacations(0.75, 1, 2).sf(period / 24, digits=40) - 1) < 2e-16


@needs_long_double
@pytest.mark.parametrize("kind", ["exponential", "erlang", "deterministic", "uniform"])
def test_sizes_agree_with_the_librarys_laws(kind):
    jobs, s = Size(kind, 1.5), np.array([1e-3, 0.05j, 2 + 3j])
    assert (1 - jobs.complement(s)).astype(complex) == pytest.approx(jobs.law().lst(s), abs=1e-15)
    x = (np.arange(150) + 0.5) / 5
    tails = np.array([sums.of_jobs(jobs, point, 3)[0] for point in x], dtype=float)
    assert tails.sum(axis=0)[::2] / 5 == pytest.approx([0, 3], abs=1e-3)


@needs_long_double
def test_the_counts_of_the_revivals_agree_with_scipy():
    count = revivals.binomial_count(1500, 0.99)
    assert count.masses.astype(float) == pytest.approx(stats.binom.pmf(count.values, 1500, 0.99), abs=1e-15)
    count = revivals.compound_count(300)
    assert count.masses.astype(float) == pytest.approx(stats.poisson.pmf(count.values, 300), abs=1e-13)


@needs_long_double
def test_a_large_count_is_better_than_doubles():
    count, rate = revivals.compound_count(100_000), exact(100_000)
    below = count.masses[count.values <= 100_100].sum()
    assert abs(exact(below) - EXACT.gammainc(100_101, rate, regularized=True)) < 1e-16


@needs_long_double
def test_the_gated_count_has_the_moments_of_a_branching_process():
    values, masses = revivals.gated_count(900, 0.25, shape=4)
    assert float(masses @ values) == pytest.approx(1200, rel=1e-13, abs=0)
    assert float(masses @ (values - 1200) ** 2) == pytest.approx(1300, rel=1e-11, abs=0)


@pytest.mark.parametrize("x", [995_000, 10**6, 1_000_700])
def test_temmes_expansion_agrees_with_the_series(x):
    shape, x = exact(10**6), exact(x)
    series = EXACT.hyp1f1(1, shape + 1, x, maxterms=10**6)
    truth = series * EXACT.exp(shape * EXACT.log(x) - x - EXACT.loggamma(shape + 1))
    assert abs(revivals.gamma_cdf(shape, x) - truth) < 2e-18


@needs_long_double
@pytest.mark.parametrize(
    ("weights", "shape", "quantity", "x", "value"),
    [
        ((0.25, 0.5, 0.25), np.inf, "cdf", 14000.25, 0.502040),
        ((1,), 1e5, "pdf", 7000, 0.007201),
        ((1,), 1e6, "cdf", 7000.25, 0.503172),
    ],
)
def test_known_values_of_staircases(weights, shape, quantity, x, value):
    law = revivals.Staircase(revivals.compound_count(7000, weights), shape)
    assert float(law.truths([x])[quantity][0]) == pytest.approx(value, abs=5e-7)


def scores(value, error, converged, count=2000):
    found = Estimate(np.full(count, value), np.full(count, error), np.full(count, converged), "euler", 0)
    return list(judged("family", "case", range(count), found, [0.5] * count, 1e-10))


@pytest.mark.parametrize(
    ("given", "failure"),
    [
        (scores(0.5 + 1e-13, 1e-12, True, count=10), "fewer"),
        (scores(0.5 + 1e-13, 1e-14, True), "within"),
        (scores(np.nan, 1e-14, False), "within"),
        (scores(0.5 + 1e-13, 1e-12, True) + scores(0.5 + 2.1e-10, 1e-12, True, count=1), "tolerance"),
        (scores(0.5, 1e-12, True), "median"),
    ],
)
def test_each_target_can_fail_the_command(given, failure, monkeypatch, capsys):
    monkeypatch.setattr(command, "run", lambda draws, seed: given)
    monkeypatch.setattr("sys.argv", ["calibration"])
    assert command.main() == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert failure in line


def test_the_table():
    good = scores(0.5 + 2**-40, 2**-37, True)
    assert Summary.of(good).failures(2000) == []
    assert "| family | euler | 2000 | 100.0% | 100.00% | 0.0091 | 8 |" in table(good).splitlines()
