"""Decay rates where the transform overflows on the way to its singularity."""

import math

import pytest
from scipy.optimize import brentq

import lst_polling as lp

AWAY = "switchover:b"


def test_it_is_that_of_the_jobs_if_nothing_feeds_back(ring):
    for shape in 2, 12, 100, 1e6:
        system = ring((lp.CompoundPoisson(0.3, lp.Gamma(shape, 1)), "exhaustive", 1))
        assert system.workload("a", "polling:a").decay_rate() == pytest.approx(shape, rel=1e-9, abs=0)


@pytest.mark.parametrize("during", [AWAY, "visit:b"])
@pytest.mark.parametrize(
    ("jobs", "rate"), [(lp.Erlang(50, 1), 50), (lp.Deterministic(1), math.inf), (lp.Uniform(0, 1), math.inf)]
)
def test_an_overflow_that_passes_through_another_queue_is_no_singularity(ring, during, jobs, rate):
    system = ring(
        (lp.CompoundPoisson(0.3, jobs, during=during), "gated", 1),
        (lp.CompoundPoisson(0.1, lp.Deterministic(1), during=AWAY), "exhaustive", 2),
    )
    for distribution in system.workload("a"), system.total_workload(), system.cycle_time("a"):
        assert distribution.decay_rate() == pytest.approx(rate, rel=1e-9, abs=0)
    assert system.queue_length("a").decay_rate() == math.inf


@pytest.mark.parametrize(
    ("size", "jobs", "rate"),
    [(size, lp.Erlang(9, 1), 9) for size in (3, 10, 25)]
    + [(size, lp.Deterministic(1), math.inf) for size in (3, 10, 60)],
)
def test_jobs_that_arrive_together_at_many_queues(size, jobs, rate):
    queues = [lp.Queue(f"q{k}", (), "gated", float(k == size - 1)) for k in range(size)]
    batch = lp.CompoundPoisson(0.01, {queue.name: jobs for queue in queues}, during=f"switchover:q{size - 1}")
    work = lp.PollingSystem(queues, shared_input=batch).total_workload("polling:q0")
    assert work.decay_rate() == pytest.approx(rate, rel=1e-9, abs=0)


@pytest.mark.parametrize("length", [1e-6, 1, 1e6, 1e13])
@pytest.mark.parametrize("discipline", ["gated", "exhaustive"])
def test_constant_switchovers_have_no_say(ring, length, discipline):
    lundberg = brentq(lambda r: 0.3 * math.expm1(r) - r, 1, 5)
    work = ring((lp.CompoundPoisson(0.3, lp.Deterministic(1)), discipline, length)).workload("a")
    assert work.decay_rate() == pytest.approx(lundberg, rel=1e-9, abs=0)


def test_nor_have_many_long_ones_that_are_nearly_constant():
    def rate(switchover):
        jobs = lp.CompoundPoisson(0.005, lp.Exponential(1))
        return (
            lp.PollingSystem(lp.Queue(f"q{k}", jobs, "gated", switchover) for k in range(100)).workload(0).decay_rate()
        )

    assert rate(lp.Gamma(1e6, 1e3)) == pytest.approx(rate(1), rel=1e-9, abs=0)


@pytest.mark.parametrize("discipline", ["exhaustive", lp.PExhaustive(0.4)])
@pytest.mark.parametrize("size", [1, 10, 1000])
def test_a_pole_is_seen_beside_a_far_larger_transform(ring, discipline, size):
    """While b is served, the total has the tail of b's own M/M/1 queue."""
    system = ring(
        (lp.CompoundPoisson(0.2 / size, lp.Deterministic(size), during="switchover:a"), "gated", 1),
        (lp.CompoundPoisson(0.2, lp.Exponential(1)), discipline, 1),
    )
    assert system.total_workload().decay_rate() == pytest.approx(0.8, rel=1e-9, abs=0)


def test_a_visit_that_takes_no_time_has_no_pole(ring):
    system = ring(
        (lp.CompoundPoisson(0.2, lp.Erlang(5, 1), during=AWAY), "gated", 1),
        (lp.CompoundPoisson(0.2, lp.Deterministic(1), during="visit:b"), "exhaustive", 1),
    )
    assert system.total_workload().decay_rate() == pytest.approx(5, rel=1e-9, abs=0)
