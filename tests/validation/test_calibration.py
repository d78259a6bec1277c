import numpy as np
import pytest

from inversion import Estimate
from validation import calibration
from validation.calibration import __main__ as command
from validation.calibration import pairs, polling, product, sums, vacations
from validation.calibration.product import Size, Station
from validation.calibration.scores import Summary, exact, judged, table
from validation.closed_forms import MM1Vacations

needs_long_double = pytest.mark.skipif(np.finfo(np.longdouble).eps > 2e-19, reason="the reference needs 80 bits")


@needs_long_double
def test_a_part_of_the_run_meets_the_targets():
    slow = {pairs.precise, vacations.heavy_jobs, polling.two_smooth, polling.two_rough, polling.against_digits}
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


def scores(value, error, converged, count=2000):
    found = Estimate(np.full(count, value), np.full(count, error), np.full(count, converged), "euler", 0)
    return list(judged("family", "case", range(count), found, [0.5] * count, 1e-10))


@pytest.mark.parametrize(
    ("given", "failure"),
    [
        (scores(0.5 + 1e-13, 1e-12, True, count=10), "fewer"),
        (scores(0.5 + 1e-13, 1e-14, True), "within"),
        (scores(np.nan, 1e-14, False), "within"),
        (scores(0.5 + 1e-13, 1e-12, True) + scores(0.5 + 2e-9, 1e-12, True, count=1), "tolerance"),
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
