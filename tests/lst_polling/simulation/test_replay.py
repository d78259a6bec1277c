"""Replays of a log, against paths worked out one job at a time."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lst_polling as lp
from lst_polling.files.log import Log


def system_of(discipline="gated", switchovers=(3, 2), **more):
    jobs = lp.CompoundPoisson(0.01, 1.0)
    return lp.PollingSystem(lp.Queue(n, jobs, discipline, s, **more) for n, s in zip("ab", switchovers, strict=True))


def by_hand(rows, cap, gated, switchovers):
    """The sojourn times at two queues. A job that arrives just as a gate closes is inside it."""
    waiting = [[(time, size) for time, name, size in rows if name == own] for own in "ab"]
    sojourns, now = [[], []], rows[0][0]
    while any(waiting):
        for line, done, switchover in zip(waiting, sojourns, switchovers, strict=True):
            gate, served = now, 0
            while line and line[0][0] <= (gate if gated else now) and served < cap:
                time, size = line.pop(0)
                now, served = now + size, served + 1
                done.append(now - time)
            now += switchover
    return sojourns


@settings(derandomize=True, deadline=None, max_examples=20)
@given(
    st.lists(
        st.tuples(st.integers(0, 6) | st.integers(0, 300), st.sampled_from("ab"), st.integers(0, 5)),
        min_size=1,
        max_size=80,
    ),
    st.sampled_from([1, 3, 1000]),
    st.booleans(),
)
def test_a_replay_gives_the_sojourn_times_of_its_path(rows, cap, gated):
    rows = sorted([*rows, (4, "a", 1), (5, "b", 1)], key=lambda row: row[0])
    run = system_of(lp.Limited(jobs=cap, gated=gated)).simulate(log=Log(*zip(*rows, strict=True)))
    assert run.jobs == len(rows) and run.is_replay and not run.reason
    for name, exact in zip("ab", by_hand(rows, cap, gated, (3, 2)), strict=True):
        levels = (np.arange(len(exact)) + 0.5) / len(exact)
        assert run.sojourn_time(name).estimate("ppf", levels).value.tolist() == sorted(exact)
        assert run.sojourn_time(name).mean() == pytest.approx(np.mean(exact), rel=1e-12, abs=0)


def test_a_poisson_log_gives_the_exact_values_within_its_errors():
    rng, count = np.random.default_rng(0), 60_000
    jobs = lp.CompoundPoisson(0.3, lp.Exponential(1))
    system = lp.PollingSystem([lp.Queue("a", jobs, "gated", lp.Exponential(1)), lp.Queue("b", jobs, "exhaustive", 0.5)])
    times = 1.7e9 + rng.exponential(1 / 0.3, count).cumsum()
    # Queue b is not in the log, and so keeps the model's input. The second log leaves the sizes to the model too.
    for sizes in rng.exponential(size=count), None:
        run = system.simulate(log=Log(times, ["a"] * count, sizes), seed=1)
        for measure, queue in ("sojourn_time", "a"), ("waiting_time", "b"), ("workload", "a"), ("cycle_time", "b"):
            found = getattr(run, measure)(queue).estimate("ppf", 0.9)
            assert abs(found.value - getattr(system, measure)(queue).ppf(0.9)) < 2 * found.error < 0.1 * found.value


def test_a_full_queue_has_room_at_the_instant_of_a_departure():
    log = Log([0, 1, 2, 2, 900], ["a", "a", "a", "a", "b"], [2, 2, 2, 2, 2])
    run = system_of("exhaustive", capacity=1).simulate(log=log)
    assert run.loss_probability("a").value == 0.5
    assert run.sojourn_time("a").mean() == 2


def test_a_replay_flags_only_what_lies_beyond_its_log():
    log = Log(np.arange(200.0) * 7, ["a", "b"] * 100, np.linspace(0.1, 2, 200))
    sojourn = system_of().simulate(log=log).sojourn_time("a")
    assert sojourn.estimate("ppf", [0.5, 0.99, 0.999]).converged.tolist() == [True, True, False]
    assert sojourn.estimate("sf", [3, 1000]).converged.tolist() == [True, False]
    assert 0 < sojourn.estimate("mean").error < math.inf


def test_a_log_that_does_not_fit_the_model_is_refused():
    with pytest.raises(lp.ModelError, match='the queue "c", which the model lacks'):
        system_of().simulate(log=Log([0, 1], ["a", "c"], [1, 1]))
    silent = lp.PollingSystem([lp.Queue("a", (), "gated", 1)], time_unit="ms")
    with pytest.raises(lp.ModelError, match="the log has no sizes"):
        silent.simulate(log=Log([0, 1], ["a", "a"], None))
    with pytest.raises(lp.ModelError, match='are in "s", and those of the model in "ms"'):
        silent.simulate(log=Log([0, 1], ["a", "a"], [1, 1], time_unit="s"))
