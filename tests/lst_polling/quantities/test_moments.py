"""Moments whose Taylor series is hard to reach, against the decomposition of one queue with vacations."""

import math

import pytest
from scipy.special import stirling2

import lst_polling as lp
from lst_polling.quantities.moments import Moment, covariances


def residual_moment(law, order):
    return law.moment(order + 1) / (order + 1) / law.moment(1)


def count_moment(load, vacation, order):
    """The number of jobs is that of M/M/1, plus those that arrive in the elapsed part of a vacation."""

    def factorial_moment(k):
        return sum(
            math.perm(k, j) * (load / (1 - load)) ** j * load ** (k - j) * residual_moment(vacation, k - j)
            for j in range(k + 1)
        )

    return sum(stirling2(order, k, exact=True) * factorial_moment(k) for k in range(1, order + 1))


@pytest.mark.parametrize(("load", "mean", "order"), [(0.999, 100, 6), (0.99, 1, 11), (0.98, 1, 16), (0.5, 1, 4)])
def test_no_circle_round_a_pole_passes_for_a_good_one(ring, load, mean, order):
    vacation = lp.Lognormal(1, mean)
    count = ring((lp.CompoundPoisson(load, lp.Exponential(1)), "exhaustive", vacation)).queue_length("a")
    found = count.estimate("moment", order)
    expected = count_moment(load, vacation, order)
    assert abs(found.value - expected) <= found.error + 1e-13 * expected < 1e-3 * expected


@pytest.mark.parametrize("large", [100, 1000, 10_000])
@pytest.mark.parametrize("vacation", [lp.Lognormal(0.5, 0.1), lp.Exponential(0.1)], ids=["lognormal", "exponential"])
def test_the_variance_with_rare_large_jobs(ring, large, vacation):
    jobs = lp.Discrete((1 - 1 / large, 1 / large), (1, large))
    load, second, third = (0.1 * jobs.moment(order) for order in (1, 2, 3))
    elapsed, elapsed_square = residual_moment(vacation, 1), residual_moment(vacation, 2)
    without_vacations = (second / 2 / (1 - load)) ** 2 + third / 3 / (1 - load)
    in_vacation = second * elapsed + load**2 * (elapsed_square - elapsed**2)
    work = ring((lp.CompoundPoisson(0.1, jobs), "exhaustive", vacation)).workload("a")
    assert work.var() == pytest.approx(without_vacations + in_vacation, rel=1e-9, abs=0)


def test_a_moment_that_only_overflows_is_not_called_infinite(ring):
    """The 20th moment of the jobs is beyond the doubles in the first model, and does not exist in the second."""
    for jobs, is_infinite in (lp.Lognormal(2, 1), False), (lp.Lomax(3, 1), True):
        found = ring((lp.CompoundPoisson(0.3, jobs), "gated", 1)).workload("a").estimate("moment", 20)
        assert (found.value, found.converged) == (math.inf, is_infinite)


@pytest.mark.parametrize(("load", "vacation"), [(0.9, 1e-6), (0.99, 1e-5), (0.5, 1e-10)])
def test_a_variance_with_very_short_switchovers(ring, load, vacation):
    wait = ring((lp.CompoundPoisson(load, lp.Exponential(1)), "exhaustive", vacation)).waiting_time("a")
    assert wait.var() == pytest.approx(load * (2 - load) / (1 - load) ** 2 + vacation**2 / 12, rel=1e-9, abs=0)


def test_correlations_with_very_short_switchovers_are_those_without(ring):
    jobs = lp.CompoundPoisson(0.4, lp.Exponential(1))
    short, none = (ring((jobs, "exhaustive", time), (jobs, "gated", time)).joint_queue_length() for time in (1e-9, 0))
    assert short.corr()[0, 1] == pytest.approx(none.corr()[0, 1], rel=1e-8, abs=0)


def test_a_correlation_from_a_lost_variance_is_flagged(ring):
    jobs = lp.CompoundPoisson(0.4, lp.Exponential(1))
    quantity = ring((jobs, "gated", 1), (jobs, "gated", 1)).joint_workload()._quantity
    found = covariances(quantity, [Moment(1, 0)] * 2, [Moment(math.nan, math.inf), Moment(1, 0)], normalised=True)
    assert found.converged.tolist() == [[False, False], [False, True]]
