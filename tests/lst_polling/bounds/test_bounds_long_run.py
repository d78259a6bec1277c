import numpy as np
import pytest

from lst_polling import bounds
from validation.bounds_paths import Server


@pytest.fixture(scope="module")
def path():
    """Poisson jobs of mean 1.2 and mean square 2.88 at rate 1, speed 2, and down time of mean 1.5 a cycle."""
    random = np.random.default_rng(1)
    count = 40_000
    times = np.cumsum(random.exponential(size=count))
    jobs = zip(times, random.integers(3, size=count), random.exponential(1.2, count), strict=True)
    server = Server([0, 0, 0], jobs, speed=2)
    while server.time < times[-1]:
        server.cycle(["gated", "exhaustive", "globally_gated"], random.uniform(0, 1, 3))
    return server.path()


def test_long_run_averages_match_a_simulation(path):
    cycle = bounds.mean_cycle_length(rate=1.2, speed=2, mean_downtime=1.5)
    assert path.per_cycle(path.time).mean() == pytest.approx(cycle, rel=0.03, abs=0)
    assert path.downtimes.sum() / path.time[-1] == pytest.approx(
        bounds.down_fraction(rate=1.2, speed=2), rel=0.03, abs=0
    )


def test_service_in_down_time_makes_them_one_sided():
    server = Server([0.5])
    for _ in range(200):
        server.switch(1)
        server.serve(0, 0.25, up=False)
        server.serve(0)
        server.end_cycle()
    path = server.path()
    assert path.per_cycle(path.time).mean() < 0.9 * bounds.mean_cycle_length(rate=0.5, mean_downtime=1.25)
    assert path.downtimes.sum() / path.time[-1] > 1.1 * bounds.down_fraction(rate=0.5)


def test_late_work_stays_under_the_envelope(path):
    late = path.ends[path.time[path.ends] > 100]
    assert np.all(
        path.work[late] < bounds.iterated_logarithm_envelope(path.time[late], rate=1.2, speed=2, variance=2.88)
    )


def test_a_swing_from_minus_h_to_h_reaches_the_envelope():
    time = 1e8
    h = np.sqrt(2 * 3 * time * np.log(np.log(time)))
    server = Server([0.5 - h / time])
    while server.time < time:
        server.cycle(["exhaustive"], [1e4])
    server.inject(0, 2 * h)
    server.end_cycle()
    path = server.path()
    assert path.excess(0.5)[-1] == pytest.approx(h, rel=1e-3, abs=0)
    assert path.work[-1] == pytest.approx(
        bounds.iterated_logarithm_envelope(time, rate=0.5, variance=3), rel=1e-3, abs=0
    )


def test_the_envelope_follows_a_change_of_unit():
    seconds = bounds.iterated_logarithm_envelope(50, rate=0.5, variance=3)
    milliseconds = bounds.iterated_logarithm_envelope(5e4, rate=5e-4, speed=1e-3, variance=3e-3, time_unit=1e3)
    assert milliseconds == pytest.approx(seconds, rel=1e-14, abs=0)
