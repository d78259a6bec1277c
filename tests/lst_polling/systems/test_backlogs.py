"""Transients from a backlog of very many jobs, against the steady state and against the input alone."""

import numpy as np
import pytest

import lst_polling as lp

EXP = lp.Exponential(1)


def two_queues(load, discipline, jobs=EXP):
    return lp.PollingSystem(
        [lp.Queue(name, lp.CompoundPoisson(load / 2, jobs), discipline, setup=EXP) for name in "ab"]
    )


@pytest.mark.parametrize("backlog", [1e4, 1e7])
@pytest.mark.parametrize(
    "discipline", ["gated", "exhaustive", lp.Mixture([0.5, 0.5], ["gated", "exhaustive"])], ids=str
)
@pytest.mark.parametrize("load", [0.5, 0.9])
def test_the_steady_state_returns_after_any_backlog(load, discipline, backlog):
    """The cycles that serve the backlog add next to nothing to the sums, which must not end there."""
    system = two_queues(load, discipline)
    later = system.transient(4 * backlog / (1 - load), {"a": backlog})
    for queue in "ab":
        assert later.workload(queue).sf(2) == pytest.approx(system.workload(queue).sf(2), abs=1e-6, rel=0)


def test_the_array_driver_also_outlasts_a_backlog():
    jobs = lp.CustomLaw(lambda s: 1 / (1 + s), decay=1)
    found = two_queues(0.5, "gated", jobs).transient(1e6, {"a": 1e5}).workload("b").cdf(2, tol=1e-3)
    assert found == pytest.approx(two_queues(0.5, "gated").workload("b").cdf(2), abs=1e-3, rel=0)


def test_the_density_at_zero_is_not_read_on_the_scale_of_the_backlog():
    system = two_queues(0.5, "exhaustive")
    found = system.transient(1e7, {"a": 1e6}).workload("a").pdf(0, tol=1e-5)
    assert found == pytest.approx(system.workload("a").pdf(0), abs=1e-5, rel=0)


@pytest.mark.parametrize(("backlog", "t"), [(100, 50), (1e4, 1000), (1e7, 300)])
def test_the_variance_while_a_backlog_lasts(backlog, t):
    """It is that of the input, and of the set-up by which the service is late."""
    work = two_queues(0.6, "exhaustive").transient(t, {"a": backlog}).workload("a")
    assert work.var() == pytest.approx(0.6 * t + 1, rel=1e-6, abs=0)


def test_the_tolerance_of_a_moment_does_not_grow_with_the_backlog():
    system = two_queues(0.5, "exhaustive")
    found = system.transient(1e7, {"a": 1e6}).workload("a").estimate("mean")
    assert abs(found.value - system.workload("a").mean()) <= found.error <= 1e-6 * found.value


def test_heavy_jobs_leave_a_moment_finite_until_they_can_have_come():
    heavy = lp.CompoundPoisson(0.1, lp.Pareto(1.5, 1), during="visit:b")
    light = lp.CompoundPoisson(0.1, EXP)
    system = lp.PollingSystem([lp.Queue("a", [light, heavy], "gated", setup=2), lp.Queue("b", light, "gated", setup=3)])
    found = system.transient([1, 4, 6]).workload("a").estimate("var")
    assert found.value[0] == pytest.approx(0.2, rel=1e-6, abs=0) and found.value[2] == np.inf
    assert found.converged.tolist() == [True, False, True]
