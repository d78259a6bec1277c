"""Transients whose cycles hold so many jobs that all paths stay in step, against paths drawn visit by visit."""

import numpy as np
import pytest

import lst_polling as lp
from lst_polling.quantities.transient.cycles import MeanCycles

PATHS = 2000


def gated_pair(load, switchover):
    jobs = lp.CompoundPoisson(load / 2, lp.Exponential(1))
    return lp.PollingSystem([lp.Queue(name, jobs, "gated", switchover) for name in "ab"], require_stable=False)


def run_cycle(work, left, load, switchover, random):
    """Changes the work of each path, and the time that it has `left`."""
    for queue in 0, 1:
        for is_visit in True, False:
            length = np.minimum(work[queue] if is_visit else switchover, left)
            left -= length
            work[queue] -= length * is_visit
            work += random.gamma(random.poisson(load / 2 * length, work.shape))


@pytest.mark.parametrize(
    ("load", "switchover", "start", "t"),
    [(0.97, 1, 3e5, 6e6), (1, 1, 1e5, 3.03e6), (1.01, 1, 1e6, 5e7), (1, 1e4, 0, 5e7)],
)
def test_the_cycle_of_the_time_is_not_averaged_away(load, switchover, start, t):
    random, work = np.random.default_rng(1), np.zeros((2, PATHS))
    work[0] = start
    left = np.full(PATHS, t)
    while left.any():
        run_cycle(work, left, load, switchover, random)
    s = 1 / work[0].mean()
    found = gated_pair(load, switchover).transient(t, {"a": start}).workload("a").lst(s, tol=1e-4)
    samples = np.exp(-s * work[0])
    assert abs(found - samples.mean()) < 4 * samples.std() / PATHS**0.5


@pytest.mark.parametrize("name", ["two_queues", "three_gated"])
def test_the_mean_cycles_from_a_systems_own_steady_state_keep_their_length(model, name):
    system = model(name)
    cycle = system.stability().mean_cycle_time
    cycles = MeanCycles(system.transient(1, system).workload(0)._transient, frequency=1e-9)
    for count in 0, 1, 1000:
        assert cycles.at((count + 0.5) * cycle) == (pytest.approx(cycle, rel=1e-6, abs=0), count)


JOBS = lp.CompoundPoisson(0.485, lp.Exponential(1))
RARELY_LONG = lp.Hyperexponential([1 - 1e-7, 1e-7], [1, 1e14])
ALIKE = {
    "a route written out ten times": (JOBS, lp.Exponential(1), 10),
    "jobs that hardly ever come": ([JOBS, lp.CompoundPoisson(2e-13, lp.Exponential(1e12))], lp.Exponential(1), 1),
    "a switch-over that is hardly ever long": (JOBS, RARELY_LONG, 1),
}


@pytest.mark.parametrize("change", ALIKE)
def test_what_leaves_nearly_all_paths_alone_leaves_the_value_alone(change):
    def value(flow, switchover, rounds):
        queues = [lp.Queue("a", JOBS, "gated", lp.Exponential(1)), lp.Queue("b", flow, "gated", switchover)]
        system = lp.PollingSystem(queues, route=["a", "b"] * rounds, require_stable=False)
        return system.transient(6e6, {"a": 3e5}).workload("a").lst(1 / 57_000)

    assert value(*ALIKE[change]) == pytest.approx(value(JOBS, lp.Exponential(1), 1), abs=1e-4, rel=0)


@pytest.mark.parametrize(
    ("shape", "times", "measure"), [(20, [41, 401], "var"), (100, [41, 401], "mean"), (1000, [4001], "mean")]
)
def test_the_probes_of_many_cycles_leave_the_budget_enough_for_a_moment(shape, times, measure):
    system = lp.PollingSystem([lp.Queue("a", lp.Fluid(0.5), "exhaustive", lp.Gamma(shape, 1))])
    found = system.transient(times).workload("a").estimate(measure)
    assert found.converged.all()
    assert found.value[-1] == pytest.approx(getattr(system.workload("a"), measure)(), rel=2e-6, abs=0)
