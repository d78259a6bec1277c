"""No path breaks a bound, and the worst paths reach them.

Each path is held to the smallest burstiness and down time that it obeys, measured on the path itself.
"""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lst_polling import bounds
from validation.bounds_paths import Server, largest_rise

DISCIPLINES = ["globally_gated", "gated", "exhaustive"]
loads = st.sampled_from([0.05, 0.5, 0.95]) | st.floats(0.01, 0.99)
speeds = st.sampled_from([1.0, 0.01, 3.0, 1e3])
amounts = st.just(0.0) | st.floats(0.01, 5)


def assert_below(values, limits, scale):
    assert np.all(values <= limits + 1e-10 * scale)


def assert_obeys_every_bound(path, rate, speed):
    excess, shortfall = path.excess(rate), path.shortfall(speed)
    lengths, ends, peaks = path.per_cycle(path.time), path.work[path.ends[1:]], path.peaks(path.work)
    # Rounding is relative to the cumulative quantities, whose differences these are.
    work_scale = path.arrived[-1] + path.work[0] + speed * path.time[-1]
    time_scale = work_scale / (speed - rate)
    assert_below(path.work[path.ends[:-1]], path.per_cycle(path.departed), work_scale)

    system = {"rate": rate, "speed": speed, "initial_work": path.work[0]}
    limits = {"burst": largest_rise(excess), "service_burst": largest_rise(shortfall), "downtime": path.downtimes.max()}
    output = path.departed - rate * path.time
    later_output = path.peaks(np.maximum.accumulate(output[::-1])[::-1] - output)
    for index in range(lengths.size):
        for cycle in (None, index + 1):
            worst = bounds.worst_case(**system, **limits, cycle=cycle)
            assert_below(ends[index], worst.cycle_end_work, work_scale)
            assert_below(lengths[index], worst.cycle_length, time_scale)
            assert_below(peaks[index], worst.work, work_scale)
            assert_below(later_output[index], worst.output_burst, work_scale)

    bursts = {
        "excess": path.per_cycle(excess),
        "shortfall": path.per_cycle(shortfall),
        "peak_excess": path.peaks(excess) - excess[path.ends[:-1]],
        "peak_shortfall": path.peaks(shortfall) - shortfall[path.ends[:-1]],
        "downtime": path.downtimes,
    }
    lemma_1 = bounds.along_path(**system, **bursts)
    lemma_3 = bounds.along_path(**system, **bursts, method="undiscounted")
    for name, seen, scale in [
        ("cycle_end_work", ends, work_scale),
        ("cycle_length", lengths, time_scale),
        ("work", peaks, work_scale),
    ]:
        assert_below(seen, getattr(lemma_1, name), scale)
        assert_below(getattr(lemma_1, name), getattr(lemma_3, name), scale)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(loads, speeds, st.integers(1, 5), st.floats(0, 1), amounts, st.integers(0, 2**32))
def test_polling_with_random_jobs_and_changing_disciplines(load, speed, queues, fluid_share, initial, seed):
    random = np.random.default_rng(seed)
    rate = load * speed
    times = np.cumsum(random.exponential(size=80))
    sizes = (1 - fluid_share) * rate * random.pareto(2, size=80)
    jobs = zip(times, random.integers(queues, size=80), sizes, strict=True)
    fluid = fluid_share * rate * random.dirichlet(np.ones(queues))
    server = Server(fluid, jobs, speed, [initial * speed] * queues)
    for _ in range(12):
        server.cycle(random.choice(DISCIPLINES, queues), random.uniform(0, 1, queues))
    assert_obeys_every_bound(server.path(), rate, speed)


moves = st.tuples(st.sampled_from(["switchover", "stall", "inject", "serve", "rush", "serve_down", "exhaust"]), amounts)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    loads,
    speeds,
    st.sampled_from([1, 1, 0.9, 0]),
    st.sampled_from([0, 1, 1, 5]),
    st.lists(st.tuples(st.lists(moves, max_size=5), st.lists(moves, max_size=3)), min_size=1, max_size=6),
)
def test_an_adversary_that_steers_arrivals_and_server(load, speed, fluid_share, backlog, script):
    rate = load * speed
    # A backlog of 1 is where lazy service settles, which puts the path next to the bounds from the start.
    server = Server([fluid_share * rate], speed=speed, initial_work=[backlog * rate / (1 - load)])
    actions = {
        "switchover": lambda amount: server.switch(amount / 25),
        "stall": server.stall,
        "inject": lambda amount: server.inject(0, amount * speed),
        "serve": lambda amount: server.serve(0, amount * speed),
        "rush": lambda amount: server.serve(0, 10 * amount * speed, speed=1e3 * speed),
        "serve_down": lambda amount: server.serve(0, amount * speed / 25, up=False),
        "exhaust": lambda _: server.serve(0),
    }
    for before, after in script:
        start = server.path()
        server.switch(1)
        for move, amount in before:
            actions[move](amount)
        server.serve(0, start.work[-1] - (server.path().departed[-1] - start.departed[-1]))
        for move, amount in after:
            actions[move](amount)
        server.end_cycle()
    assert_obeys_every_bound(server.path(), rate, speed)


def lazy_server(load, speed, downtime):
    """Fluid input after so many globally gated cycles that the work has settled."""
    server = Server([load * speed], speed=speed)
    for _ in range(int(8 / (1 - load))):
        server.cycle(["globally_gated"], [downtime])
    return server


@pytest.mark.parametrize("load", [0.1, 0.5, 0.9, 0.99])
def test_remark_2_comes_within_one_percent(load):
    server = lazy_server(load, speed=1, downtime=2)
    server.cycle(["exhaustive"], [2])
    path = server.path()
    worst = bounds.worst_case(rate=load, burst=0, downtime=2)
    longest = path.per_cycle(path.time).max()
    assert 0.99 * worst.cycle_length <= longest <= worst.cycle_length
    assert 0.99 * worst.work <= path.work.max() <= worst.work
    assert 0.99 * worst.cycle_end_work <= path.work[path.ends].max() <= worst.cycle_end_work
    assert longest > 2 / (1 - load**2), "equation (8) as printed does not hold"


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.floats(0.05, 0.9), speeds, amounts, amounts, st.sampled_from(["cycle_end_work", "cycle_length", "output"]))
def test_every_bound_is_reached_with_bursts_too(load, speed, burst, stall, target):
    rate = load * speed
    server = lazy_server(load, speed, downtime=1)
    owed = server.queues[0]
    server.switch(1)
    server.stall(stall)
    if target == "cycle_end_work":
        server.serve(0, owed)
    server.inject(0, burst * speed)
    if target != "cycle_end_work":
        server.serve(0, speed=1e6 * speed if target == "output" else speed)
    server.end_cycle()

    path = server.path()
    worst = bounds.worst_case(rate=rate, speed=speed, burst=burst * speed, service_burst=stall * speed, downtime=1)
    reached = {
        "cycle_end_work": [path.work[-1] / worst.cycle_end_work],
        "cycle_length": [path.per_cycle(path.time)[-1] / worst.cycle_length],
        "output": [largest_rise(path.departed - rate * path.time) / worst.output(0), path.work.max() / worst.work],
    }
    assert all(0.99 <= share <= 1 + 1e-12 for share in reached[target])


def test_lemma_1_is_exact_for_globally_gated_service():
    server = Server([0.2, 0.4], [(3.0, 0, 5.0), (9.0, 1, 2.0)], speed=2, initial_work=[1, 3])
    for switchover in np.linspace(0.2, 1, 10):
        server.cycle(["globally_gated"] * 2, [switchover, 0.5])
    path = server.path()
    along = bounds.along_path(
        path.per_cycle(path.excess(0.7)), rate=0.7, speed=2, downtime=path.downtimes, initial_work=4
    )
    np.testing.assert_allclose(along.cycle_end_work, path.work[path.ends[1:]], rtol=1e-12, equal_nan=False)
    assert along.work is None


def test_lemma_3_against_its_definition():
    excess, shortfall = np.random.default_rng(3).normal(size=(2, 30))
    along = bounds.along_path(
        excess, shortfall=shortfall, rate=1.2, speed=2, downtime=0.7, initial_work=5, method="undiscounted"
    )
    for n in range(1, 31):
        arrivals, service = (max(0, *np.cumsum(bursts[:n][::-1])) for bursts in (excess, shortfall))
        work = 0.6**n * 5 + 1.2 * (1 - 0.6**n) * 0.7 / 0.4 + arrivals + 0.6 * service
        length = 0.6**n * 5 / (1.2 * 0.4) + (1 - 0.6**n) * 0.7 / 0.4**2 + (arrivals + service) / (2 * 0.4)
        assert (along.cycle_end_work[n - 1], along.cycle_length[n - 1]) == pytest.approx(
            (work, length), rel=1e-12, abs=0
        )


def test_a_path_of_no_cycles_and_a_rate_of_zero():
    assert bounds.along_path([], rate=0.5, downtime=1, method="undiscounted").cycle_length.shape == (0,)
    assert bounds.worst_case(rate=0, burst=6, downtime=1, speed=2) == bounds.WorstCase(6, 4, 6, 0, 6)
