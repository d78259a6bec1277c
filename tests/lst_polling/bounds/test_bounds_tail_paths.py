"""Tail bounds against exact tails and simulated paths."""

import math
from dataclasses import replace

import numpy as np
import pytest

from lst_polling import bounds
from validation.bounds_paths import Server


def job_mgf(s):
    return 1 / (1 - s)


def cycle_ending_in_a_burst(server, size):
    owed = server.queues[0]
    server.switch(1)
    server.serve(0, owed)
    server.inject(0, size)
    server.end_cycle()


def observe(path, random, rate):
    """Samples of each quantity, at times chosen without looking at the path."""
    times = random.uniform(0, 0.9 * path.time[-1], 20_000)
    return {
        "work": path.at(path.work, times),
        "cycle_end_work": path.work[path.ends[1:]],
        "cycle_length": path.per_cycle(path.time),
        "output_burst": path.at(path.departed, times + 30) - path.at(path.departed, times) - 30 * rate,
    }


@pytest.mark.parametrize("arrivals", ["poisson", "erlang"])
def test_simulated_tails_lie_below_the_bounds(arrivals):
    random = np.random.default_rng(7)
    count = 15_000
    if arrivals == "poisson":
        gaps = random.exponential(2.5, count)
        traffic = bounds.poisson_burstiness(arrival_rate=0.4, job_mgf=job_mgf, decay=0.4)
    else:
        gaps = random.gamma(2, 1.25, count)
        traffic = bounds.renewal_burstiness(
            gap_lst=lambda s: (1 + 1.25 * s) ** -2, job_mgf=job_mgf, decay=0.5, stationary=True
        )
    jobs = zip(np.cumsum(gaps), random.integers(2, size=count), random.exponential(size=count), strict=True)
    server, horizon = Server([0, 0], jobs), gaps.sum()
    while server.time < horizon:
        server.cycle(["exhaustive" if random.random() < 0.2 else "globally_gated", "gated"], [0.5, 0.5])

    probabilities = np.array([0.5, 0.1, 0.01])
    for of, samples in observe(server.path(), random, traffic.rate).items():
        for over in ("worst_window", "windows"):
            bound = bounds.TailBound(replace(traffic, over=over), of, downtime=1)
            assert np.all(probabilities < bound.sf(np.quantile(samples, 1 - probabilities)))


@pytest.mark.parametrize("load", [0.2, 0.8])
def test_buffer_for_the_vacation_queue_with_exponential_jobs(load):
    """Its work is that of M/M/1 plus what arrives in part of a vacation, so a short vacation leaves M/M/1."""
    decays = (1 - load) * np.linspace(0.5, 0.999, 100)
    traffic = [bounds.poisson_burstiness(arrival_rate=load, job_mgf=job_mgf, decay=decay) for decay in decays]
    exact = math.log(load / 1e-12) / (1 - load)
    assert exact < bounds.buffer_size(traffic, loss=1e-12, downtime=1e-3) < 1.1 * exact


def test_bursts_that_conspire_attain_the_decay_rate():
    """One exponential variable sets the burst at the end of every cycle, which (38) allows."""
    bound = bounds.TailBound(
        bounds.ExponentialBurstiness(rate=0.6, decay=1, over="cycles"), "cycle_end_work", downtime=1
    )
    for burst in (1, 10, 100, 500):
        server = Server([0.6])
        for _ in range(60):
            cycle_ending_in_a_burst(server, burst)
        assert 1 <= bound.sf(server.queues[0]) / math.exp(-burst) < 6


def test_the_printed_conditions_of_theorem_7_are_not_enough():
    """Fluid, and a rare burst as a cycle ends: (38) and (48) hold, yet a fixed time often follows a burst."""
    random = np.random.default_rng(11)
    server = Server([0.5])
    for bursts in random.random(20_000) < 1e-3:
        cycle_ending_in_a_burst(server, 1000 * bursts)
    seen = observe(server.path(), random, 0.5)

    by_number = bounds.GeneralBurstiness(rate=0.5, tail=lambda x: 1e-3 * (x < 1000), over="cycles")
    assert np.mean(seen["cycle_end_work"] > 600) <= bounds.TailBound(by_number, "cycle_end_work", downtime=1).sf(600)
    assert np.mean(seen["work"] > 600) > 20 * bounds.TailBound(by_number, "work", downtime=1).sf(600)


def test_theorem_7_needs_z_bar_in_its_output_bound():
    """Fluid has no bursts at all, so the bound as printed would forbid any excess of output."""
    server = Server([0.5])
    server.cycle(["exhaustive"], [1])
    path = server.path()
    excess = path.departed[-1] - 0.5 * path.uptime[-1]
    smooth = bounds.GeneralBurstiness(rate=0.5, tail=np.zeros_like, over="cycles")
    assert 0 < excess <= bounds.TailBound(smooth, "output_burst", downtime=1).isf(1e-9) == pytest.approx(1.5)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_poisson_traffic_is_renewal_traffic(unit):
    poisson = bounds.poisson_burstiness(arrival_rate=0.3 / unit, job_mgf=job_mgf, decay=0.4)
    renewal = bounds.renewal_burstiness(gap_lst=lambda s: 0.3 / (0.3 + s * unit), job_mgf=job_mgf, decay=0.4)
    assert renewal.rate / poisson.rate == pytest.approx(1, rel=1e-12, abs=0)
    assert (renewal.factor, renewal.over) == (job_mgf(0.4), "windows")
