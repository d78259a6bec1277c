"""Sizing against the closed forms of M/G/1 with vacations."""

import math

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import lst_polling as lp
from lst_polling import examples
from lst_polling.studies import Measure, UnreachableTargetError, size

WAIT = Measure("mean", of="waiting_time")


def tail(rate, x):
    return rate * math.exp((rate - 1) * x) * math.expm1(2 * (1 - rate)) / (2 * (1 - rate))


@pytest.mark.parametrize(
    ("chance", "quantity", "x", "most"),
    [(1e-2, "sf", 50, 1e-2), (1e-20, "sf", 50, 1e-20), (1e-2, "isf", 1e-2, 50), (1e-9, "isf", 1e-9, 50)],
)
def test_the_largest_rate_for_a_tail_or_a_quantile(vacation, chance, quantity, x, most):
    exact = brentq(lambda rate: math.log(tail(rate, 50) / chance), 1e-6, 0.999, xtol=1e-15)
    found = size(vacation, "only.input.rate", Measure(quantity, x, of="waiting_time"), at_most=most)
    assert (found.side, found.limit) == ("largest", "target")
    assert abs(found.value - exact) <= found.error < 1e-7
    assert found.measure.value <= most
    assert found.system.queues[0].input[0].rate == found.value


@settings(derandomize=True, deadline=None, max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.floats(1.001, 200))
def test_any_mean_wait(vacation, target):
    found = size(vacation, "only.input.rate", WAIT, at_most=target)
    assert found.value == pytest.approx((target - 1) / target, rel=2e-9, abs=0)


def test_the_smallest_speed(vacation):
    found = size(vacation, "only.speed", WAIT, at_most=41)  # 0.8 / (c (c - 0.8)) = 40, next to the unstable speeds
    assert (found.side, found.limit) == ("smallest", "target")
    assert found.value == pytest.approx(0.4 + math.sqrt(0.18), rel=2e-9, abs=0)


def test_a_lower_bound_and_a_constant_law(vacation):
    assert size(vacation, "only.switchover", WAIT, at_least=10).value == pytest.approx(12, rel=2e-9, abs=0)
    found = size(vacation, "only.input.rate", Measure("cdf", 20, of="waiting_time"), at_least=0.99)
    assert tail(found.value, 20) == pytest.approx(0.01, rel=1e-7, abs=0)


def test_a_model_file_that_is_unstable(tmp_path):
    (model := tmp_path / "m.toml").write_text(examples.path("two_queues").read_text().replace("0.8", "70"))
    found = size(model, "voice.input.rate", Measure("mean", of="cycle_time", queue=0), at_most=10)
    assert found.value == pytest.approx(1.2, rel=2e-9, abs=0)


def test_stability_or_the_range_may_end_first(vacation):
    found = size(vacation, "only.input.rate", Measure("mean", at="switching:only"), at_most=1)
    assert (found.limit, found.value) == ("stability", pytest.approx(0.9999))
    found = size(vacation, "only.input.rate", WAIT, at_most=5, between=(0.1, 0.3))
    assert (found.limit, found.side, found.value) == ("range", "largest", 0.3)


def test_a_whole_parameter(vacation):
    jobs = lp.CompoundPoisson(rate=0.8, jobs=lp.Erlang(2, 1))
    system = lp.PollingSystem([lp.Queue("only", jobs, discipline="exhaustive", switchover=2)])
    found = size(system, "only.input.jobs.shape", WAIT, at_most=3.15)  # 3 + 2 / shape
    assert (found.side, found.value, found.error) == ("smallest", 14, 0)


def test_a_quantile_that_moves_in_steps(vacation):
    found = size(vacation, "only.input.rate", Measure("ppf", 0.9, of="queue_length", at="polling:only"), at_most=1)
    assert math.exp(-2 * found.value) * (1 + 2 * found.value) == pytest.approx(0.9, abs=1e-8)  # a Poisson count


def test_a_narrow_window_around_an_optimum():
    system, sojourn = lp.load(examples.path("optical_buffer")), Measure("mean", of="sojourn_time")
    (best,) = system.optimal_glue()
    target = system.with_glue([best]).mean_sojourn_time() * (1 + 1e-5)
    low, high = (size(system, "port.glue", sojourn, at_most=target, side=s).value for s in ("smallest", "largest"))
    assert low < best < high < 1.1 * low
    assert [system.with_glue([glue]).mean_sojourn_time() for glue in (low, high)] == pytest.approx(
        [target] * 2, rel=1e-9, abs=0
    )


def test_no_value_meets_the_target(vacation):
    with pytest.raises(UnreachableTargetError, match=r"no value of .*the nearest is 3, at"):
        size(vacation, "only.input.rate", WAIT, at_most=2, between=(2 / 3, 5))
    with pytest.raises(UnreachableTargetError, match="the nearest is 4"):
        size(vacation, "only.switchover.value", WAIT, at_most=3)
    with pytest.raises(UnreachableTargetError, match="unstable at all of them"):
        size(vacation, "only.input.rate", WAIT, at_most=2, between=(1, 5))


def test_a_measure_that_misses_its_tolerance_warns(vacation):
    with pytest.warns(lp.AccuracyWarning, match="may be off by"):
        found = size(vacation, "only.input.rate", Measure("cdf", 20, of="waiting_time", tol=1e-30), at_least=0.99)
    assert not found.measure.converged


@pytest.mark.parametrize(
    ("parameter", "measure", "options", "words"),
    [
        ("only.input.rate", WAIT, {}, "either at_most or at_least"),
        ("only.input.rate", WAIT, {"at_most": math.nan}, "finite number"),
        ("only.input.rate", WAIT, {"at_most": 3, "between": (2, 1)}, "lower one first"),
        ("only.input.rate", WAIT, {"at_most": 3, "side": "left"}, "largest"),
        ("only.input.rat", WAIT, {"at_most": 3}, 'did you mean "rate"'),
        ("only.discipline", WAIT, {"at_most": 3}, "name one number"),
        ("only.speed", Measure("sf", [1, 2]), {"at_most": 0.1}, "2 points"),
        ("only.speed", Measure("sf", 1), {"at_most": 0}, "above 0"),
        ("only.speed", WAIT, {"at_most": 3, "side": "largest"}, "no largest value"),
        ("only.switchover.value", Measure("load"), {"at_most": 3}, "tighten the target"),
    ],
)
def test_bad_questions(vacation, parameter, measure, options, words):
    with pytest.raises(lp.ModelError, match=words):
        size(vacation, parameter, measure, **options)


def test_a_search_stops_where_visits_serve_next_to_nothing(ring):
    jobs = lp.CompoundPoisson(1, lp.Exponential(0.2))
    system = ring((jobs, "gated", 1), (jobs, lp.PExhaustive(0.5), 1))
    found = size(system, "b.discipline.p", Measure("mean", queue="a"), at_most=2)
    assert found.limit == "range" and 0.998 < found.value < 0.9999

    ports = [lp.RetrialQueue(name, 0.2, lp.Exponential(1), 0.5, glue=1, retrial_rate=1) for name in "ab"]
    sojourn = Measure("mean", of="sojourn_time", queue="a")
    found = size(lp.RetrialSystem(ports), "b.glue", sojourn, at_most=20, side="smallest")
    assert found.limit == "range" and 1e-5 < found.value < 1e-2


def test_a_target_that_the_error_swamps_is_flagged():
    model, measure = examples.path("two_queues"), Measure("cdf", 50, queue="voice")
    exact = size(model, "voice.input.rate", Measure("sf", 50, queue="voice"), at_most=1e-13)
    with pytest.warns(lp.AccuracyWarning, match="ask for sf"):
        found = size(model, "voice.input.rate", measure, at_least=1 - 1e-13)
    assert abs(found.value - exact.value) < found.error
