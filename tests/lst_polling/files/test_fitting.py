"""Fitting a system to a log, against arrivals whose laws are known."""

import numpy as np
import pytest

import lst_polling as lp
from lst_polling import Log


def poisson_times(rng, rate, duration):
    return rng.uniform(0, duration, rng.poisson(rate * duration))


def log_of(size, **times):
    queues = [name for name, own in times.items() for _ in own]
    return Log(np.concatenate(list(times.values())), queues, np.full(len(queues), size), time_unit="s")


def test_rates_and_sizes_are_the_measured_ones(tmp_path):
    log = Log([5, 7, 8, 15], ["chat", "code", "chat", "chat"], [0.5, 2, 1, 0.5], time_unit="s")
    limited = {"kind": "limited", "jobs": 5}
    system = log.fit(
        discipline={"chat": limited}, setup={"code": 5, "chat": {"law": "exponential", "mean": 3}}, speed=2
    )
    code = lp.Queue("code", lp.CompoundPoisson(0.1, lp.Empirical([2])), "gated", setup=5, speed=2)
    chat = lp.Queue(
        "chat", lp.CompoundPoisson(0.3, lp.Empirical([0.5, 1, 0.5])), limited, setup=lp.Exponential(3), speed=2
    )
    assert system == lp.PollingSystem([code, chat], time_unit="s")
    lp.save(system, tmp_path / "m.toml")
    assert lp.load(tmp_path / "m.toml") == system


def test_a_log_without_sizes_takes_a_law():
    log = Log([0, 4, 10], ["a", "b", "a"])
    system = log.fit(switchover=1, jobs={"law": "exponential", "mean": 2})
    assert [queue.input for queue in system.queues] == [(lp.CompoundPoisson(r, lp.Exponential(2)),) for r in (0.2, 0.1)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"switchover": 1}, 'queue "chat" has no sizes; read the log with size'),
        ({"jobs": 1}, 'queue "chat": switchover is missing'),
        ({"jobs": 1, "setup": {"chta": 1}}, 'setup names the queue "chta", .* did you mean "chat"'),
        ({"jobs": 40, "setup": 1}, "unstable: its load is 8, .* in the unit of the times"),
        ({"jobs": 1, "switchover_to": {"chat": {"code": 1}}}, 'switchover_to: there is no queue "code"'),
        ({"jobs": 1, "setup": 1, "time_unit": "ms"}, "give it to read_log"),
        ({"jobs": 1, "setup": 1, "batches": 3}, "batches is 3"),
    ],
)
def test_errors_name_the_remedy(options, message):
    with pytest.raises(lp.ModelError, match=message):
        Log([0, 10], ["chat", "chat"], time_unit="s").fit(**options)


def test_a_log_of_one_instant_has_no_rates():
    with pytest.raises(lp.ModelError, match="all arrivals of the log are at one time"):
        Log([3, 3], ["a", "a"], [1, 1]).fit(setup=1)


def test_poisson_logs_raise_no_alarm():
    """Short and long, sparse and dense, and with clocks that are coarser or finer than a cycle. A warning fails it."""
    rng = np.random.default_rng(1)
    for _ in range(150):
        duration = 10 ** rng.uniform(1.3, 3.5)
        tick = rng.choice([1e-6, 0.001, 0.1, 1])
        times = {
            name: np.floor(poisson_times(rng, rate, duration) / tick) * tick for name, rate in (("a", 1), ("b", 0.1))
        }
        system = log_of(10 ** rng.uniform(-4, -0.5), **times).fit(switchover=10 ** rng.uniform(-4, 1.5), batches=True)
        assert [queue.input[0].batch for queue in system.queues] == [None] * len(system.queues)


def test_batches_are_found_and_fitted():
    rng = np.random.default_rng(2)
    starts = poisson_times(rng, 0.25, 200_000)
    log = log_of(0.1, bursty=np.repeat(starts, rng.geometric(1 / 4, len(starts))), calm=poisson_times(rng, 1, 200_000))
    assert log.burstiness(10) == pytest.approx({"bursty": 2 * 4 - 1, "calm": 1}, rel=0.04, abs=0)
    figure = (
        r'windows of 10 s have a variance of (6\.9|7|7\.1) times their mean at queue "bursty"\. .*batches, or replay'
    )
    with pytest.warns(UserWarning, match=figure):
        plain = log.fit(switchover=4)
    fitted = log.fit(switchover=4, batches=True)
    bursty, calm = (queue.input[0] for queue in fitted.queues)
    assert (bursty.rate, bursty.batch.mean) == pytest.approx((0.25, 4), rel=0.04, abs=0)
    assert calm.batch is None
    assert fitted.load == pytest.approx(plain.load, rel=1e-12, abs=0)


def test_bursts_that_outlast_a_cycle_are_not_passed_off_as_batches():
    times = poisson_times(np.random.default_rng(3), 2, 40_000)
    with pytest.warns(UserWarning, match="bursts last longer than a cycle.*replay"):
        log_of(0.1, a=times[times % 1000 < 300]).fit(switchover=5, batches=True)


def test_regular_arrivals_get_a_warning():
    with pytest.warns(UserWarning, match="more regular than Poisson.*overstates"):
        log_of(0.1, a=np.arange(2000) * 0.7).fit(switchover=5)
