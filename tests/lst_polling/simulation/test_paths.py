"""Paths of the simulator against closed forms and conservation laws."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lst_polling.errors import ModelError, UnstableSystemError
from lst_polling.model.systems import PollingModel, RetrialModel
from validation import closed_forms
from validation.paths import record
from validation.samples import Samples

CYCLES = 100_000


def agrees(interval, exact, within=0.06):
    """The interval holds the exact value, and is narrow enough for that to mean something."""
    assert interval.covers(exact, confidence=0.9999), f"{interval} misses {exact}"
    assert interval.half_width() <= within * abs(exact), f"{interval} is too wide"


def exponential(mean):
    return {"law": "exponential", "mean": mean}


def poisson(rate, mean=1.0, **more):
    return {"process": "compound_poisson", "rate": rate, "jobs": exponential(mean)} | more


def fluid(rate, **more):
    return {"process": "fluid", "rate": rate} | more


def levy(process, mean, variance, **more):
    return {"process": process, "mean": mean, "variance": variance} | more


def partial(p):
    return {"kind": "p_exhaustive", "p": p}


def queue(input, discipline="gated", switchover=0.5, **more):
    return {"input": input, "discipline": discipline, "switchover": switchover} | more


def polling(*queues, **more):
    return PollingModel.parse({"queue": [q | {"name": name} for name, q in zip("abcd", queues, strict=False)]} | more)


NESTED = {
    "kind": "mixture",
    "weights": [0.5, 0.0, 0.2, 0.3],
    "parts": ["gated", "gated", "exhaustive", {"kind": "sequence", "steps": [partial(0.7), "gated"]}],
}
SHARED_JOBS = [
    poisson(0.1, jobs={"a": exponential(1.0), "b": 0.8}),
    poisson(0.1, 1.5, split={"a": 0.3, "b": 0.7}),
]


def test_mm1_with_vacations_has_the_known_workload():
    work = record(polling(queue(poisson(0.6), "exhaustive", exponential(2.0))), CYCLES).workload("a")
    exact = closed_forms.MM1Vacations(0.6, 1.0, 2.0)
    agrees(work.pmf(0), exact.cdf(0))
    for x in (0.5, 2, 4):
        agrees(work.sf(x), exact.sf(x))


def test_mm1_with_vacations_has_the_known_wait():
    wait = record(polling(queue(poisson(0.6), "exhaustive", exponential(2.0))), CYCLES).waiting_time("a")
    for x in (0.5, 2, 6):
        agrees(wait.sf(x), closed_forms.MM1Vacations(0.6, 1.0, 2.0, wait=True).sf(x))


def test_mg1_with_vacations_has_the_known_moments():
    model = polling(queue(poisson(0.5, jobs={"law": "erlang", "shape": 3, "mean": 1.0}), "exhaustive", 2.0))
    run, laws = record(model, 3 * CYCLES), (model.queue[0].input[0].jobs, model.queue[0].switchover)
    for samples, (mean, variance) in [
        (run.waiting_time("a"), closed_forms.vacation_wait(0.5, *laws)),
        (run.workload("a"), closed_forms.vacation_workload(0.5, *laws)),
    ]:
        agrees(samples.mean(), mean)
        agrees(samples.var(), variance)


@pytest.mark.parametrize(
    ("process", "alpha", "time"),
    # A tempered stable increment is drawn in pieces, whose number grows with time / alpha.
    [("gamma", 0, 3.0), ("inverse_gaussian", 0.5, 3.0), ("tempered_stable", 0.1, 0.9), ("tempered_stable", 0.85, 3.0)],
)
def test_increments_have_the_law_of_their_jump_intensity(process, alpha, time):
    from scipy.integrate import quad

    mean, variance = 0.4, 0.2
    source = levy(process, mean, variance, **({"alpha": alpha} if process == "tempered_stable" else {}))
    found = record(polling(queue(source, "exhaustive", time)), 3 * CYCLES).workload("a", at="polling:a")
    agrees(found.mean(), mean * time)
    agrees(found.var(), variance * time)
    scale = variance / (mean * (1 - alpha))
    weight = mean / (math.gamma(1 - alpha) * scale ** (1 - alpha))
    integral = quad(lambda x: -math.expm1(-3 * x) * x ** (-1 - alpha) * math.exp(-x / scale), 0, 100, limit=200)[0]
    agrees(found.mean(lambda x: np.exp(-3 * x)), math.exp(-time * weight * integral))


def test_a_brownian_server_adds_an_exponential_to_the_level_during_visits():
    model = polling(queue(fluid(1.0), "exhaustive", 1.0, speed=2.0, speed_variance=1.5))
    run, rate = record(model, 2 * CYCLES), 2 * (2.0 - 1.0) / 1.5
    for x in (0.2, 1.0, 2.0):
        reach = min(x, 1.0)
        while_serving = 1 - reach + math.exp(-rate * x) * math.expm1(rate * reach) / rate
        agrees(run.workload("a").sf(x), (1 - reach + while_serving) / 2)
    agrees(run.visit_time("a").var(), 1.5)


@pytest.mark.parametrize(
    "model",
    [
        polling(
            queue([levy("gamma", 0.3, 0.2), fluid(0.2)], partial(0.3), exponential(0.5), speed=2, speed_variance=0.8),
            queue([levy("inverse_gaussian", 0.1, 0.1), poisson(0.1)], NESTED, speed=1.5),
            queue([], "exhaustive", 0.2),
            shared_input=[
                *SHARED_JOBS,
                levy("tempered_stable", 0.1, 0.1, alpha=0.7, split={"a": 0.5, "c": 0.5}),
                fluid(0.05, split={"b": 0.4, "c": 0.6}),
            ],
        ),
        polling(
            queue(levy("gamma", 0.3, 0.2), "globally_gated", exponential(1.0)),
            queue(poisson(0.4), "globally_gated", speed=2),
            route=["b", "a"],
        ),
        polling(
            queue(poisson(0.4), {"kind": "sequence", "steps": ["gated", "gated"]}),
            queue(poisson(0.2), "exhaustive", speed_variance=1.0),
        ),
    ],
)
def test_work_decomposition(model):
    run, speeds = record(model, CYCLES), np.array([q.speed for q in model.queue])
    agrees(run.workload().mean(lambda x: x @ (1 / speeds)), closed_forms.mean_total_work(model))
    agrees(run.cycle_time("b").mean(), closed_forms.mean_cycle(model))


def test_a_rate_that_is_off_by_five_percent_is_caught():
    right, wrong = (polling(queue(poisson(rate)), queue(poisson(0.2), "exhaustive")) for rate in (0.4, 0.42))
    total = record(right, 3 * CYCLES).total_workload().mean()
    assert total.covers(closed_forms.mean_total_work(right))
    assert not total.covers(closed_forms.mean_total_work(wrong))


@pytest.mark.parametrize("disciplines", [["gated"] * 2, ["exhaustive", "gated"], ["globally_gated"] * 2])
def test_pseudo_conservation(disciplines):
    first, second = queue(poisson(0.2), disciplines[0], exponential(1.0)), queue(poisson(0.3), disciplines[1], speed=2)
    model = polling(first, second, shared_input=[poisson(0.1, 2.0, split={"b": 1.0})])
    run, (loads, exact) = record(model, 2 * CYCLES), closed_forms.pseudo_conservation(model)
    waits = [run.waiting_time(name).mean() for name in "ab"]
    width = loads @ [wait.half_width() for wait in waits]
    assert abs(loads @ [wait.value for wait in waits] - exact) < width < 0.04 * exact


def test_waits_of_jobs_that_arrive_together_add_up_to_the_work():
    model = polling(queue(poisson(0.2), "exhaustive"), queue(poisson(0.3), speed=2), shared_input=SHARED_JOBS)
    run, parts = record(model, 3 * CYCLES), []
    for name, rate in [("a", 0.4), ("b", 0.5)]:
        # The area that one job adds under the workload.
        wait = run.waiting_time(name).values
        service = run.sojourn_time(name).values - wait
        parts.append(Samples(rate * service * (wait + service / 2)).mean())
    exact, width = closed_forms.mean_total_work(model), sum(part.half_width() for part in parts)
    assert abs(sum(part.value for part in parts) - exact) < width < 0.04 * exact


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.lists(
        st.tuples(
            st.floats(0.01, 0.2),
            st.sampled_from(["gated", "exhaustive", partial(0.4), NESTED]),
            st.floats(0.1, 3),
            st.floats(0.2, 5),
        ),
        min_size=1,
        max_size=4,
    ),
    st.booleans(),
)
def test_deterministic_fluid_is_exact(rows, one_gate):
    model = polling(
        *(
            queue(fluid(load * speed), "globally_gated" if one_gate else discipline, walk, speed=speed)
            for load, discipline, walk, speed in rows
        )
    )
    run, (low, high) = record(model, 4000), closed_forms.fluid_levels(model)
    for index, name in enumerate(model.names):
        np.testing.assert_allclose(run.workload(name, f"switching:{name}").values, low[index], rtol=1e-12)
        np.testing.assert_allclose(run.workload(name, f"polling:{name}").values, high[index], rtol=1e-12)
        np.testing.assert_allclose(run.cycle_time(name).values, closed_forms.mean_cycle(model), rtol=1e-12)
    agrees(run.workload(0).sf(0.75 * low[0] + 0.25 * high[0]), 0.75)


def test_a_table_with_input_during_one_period():
    # b gathers 2 during its own switch-over and needs 1 for it; a gathers 1/2 a unit of time, except while served.
    a = queue(fluid(0.5, during=["switchover:a", "visit:b", "switchover:b"]), "gated", 1.0)
    run = record(polling(a, queue(fluid(1, during="switchover:b"), "gated", 2.0, speed=2), route=[*"aab"]), 9)
    for samples, exact in [
        (run.workload("a", "polling:a:1"), 2.0),
        (run.workload("a", "polling:a:2"), 0.5),
        (run.workload("b", "switching:a:2"), 2.0),
        (run.intervisit_time("a", 1), 1.0),
        (run.intervisit_time("a", 2), 4.0),
        (run.cycle_time("a", 1), 3.0),
        (run.cycle_time("a", 2), 4.5),
        (run.visit_time("b"), 1.0),
        (run.time_between("polling:a:2", "polling:a:2"), 7.5),
    ]:
        np.testing.assert_allclose(samples.values, exact, rtol=1e-13)


def test_the_global_gate_closes_once_a_cycle():
    model = polling(*[queue(fluid(0.25), "globally_gated", 1.0)] * 2, route=[*"aba"])
    run = record(model, 9)
    np.testing.assert_allclose(run.visit_time("a", 1).values, 1.5, rtol=1e-13)
    assert not run.visit_time("a", 2).values.any()


def test_the_environment_steps_once_a_switchover():
    environment = {"transition": [[0.9, 0.1], [0.3, 0.7]]}
    run = record(polling(queue(poisson(0.2), "exhaustive", [1.0, 3.0]), environment=environment), CYCLES)
    switchovers = run.intervisit_time("a").values
    both = Samples(np.column_stack([switchovers[:-1], switchovers[1:]]))
    agrees(both.pmf([3, 3]), 0.25 * 0.7)
    agrees(both.pmf([1, 3]), 0.75 * 0.1)


def test_littles_law_beside_a_queue_without_customers():
    model = polling(
        queue([poisson(0.3), poisson(0.4, 0.5, during="visit:b")], "exhaustive", [0.1, exponential(1.0)], speed=1.5),
        queue(levy("gamma", 0.2, 0.2), NESTED),
        queue(poisson(0.2)),
        route=[*"abac"],
        environment={"transition": [[0.8, 0.2], [0.4, 0.6]]},
    )
    run = record(model, CYCLES)
    for name, rate in [("a", 0.3 + 0.4 * 0.2), ("c", 0.2)]:
        agrees(run.queue_length(name).mean(), rate * run.sojourn_time(name).mean().value)
    assert not run.queue_length("a", "switching:a:2").values.any()
    with pytest.raises(ModelError, match='queue "b" has input that is not compound Poisson'):
        run.waiting_time("b")


def retrials(*rates, glue=0.5):
    rest = {"service": exponential(1.0), "switchover": exponential(0.5), "glue": glue}
    rows = [
        {"name": n, "arrival_rate": 0.6 / len(rates), "retrial_rate": r} for n, r in zip("abcd", rates, strict=False)
    ]
    return RetrialModel.parse({"queue": [row | rest for row in rows]})


@pytest.mark.parametrize("rates", [[1.5], [0.7, math.inf], [1.0, 2.0, math.inf, 4.0]])
def test_retrials_balance_their_flows(rates):
    run, arrivals = record(retrials(*rates), CYCLES), 0.6 / len(rates)
    cycle = len(rates) / (1 - 0.6)
    for name, rate in zip(run.model.names, rates, strict=True):
        # Those who stick are the arrivals of one cycle: the new ones, and a share of the orbit.
        orbit = arrivals * (cycle - 0.5) / -math.expm1(-rate * 0.5)
        agrees(run.in_orbit(name, f"glue:{name}").mean(), orbit)
        agrees(run.in_queue(name, f"polling:{name}").mean(), arrivals * cycle)
        agrees(run.queue_length(name, f"switching:{name}").mean(), orbit + arrivals * (0.5 - cycle * (1 - arrivals)))
        agrees(run.queue_length(name).mean(), arrivals * run.sojourn_time(name).mean().value)
        assert not run.in_queue(at=f"switching:{name}").values.any()
        assert run.in_orbit(name, f"polling:{name}").values.any() == math.isfinite(rate)


def test_instant_retrials_are_gated_service():
    # The same switch-over in mean and variance as the exponential one and the glue together.
    _, exact = closed_forms.pseudo_conservation(
        polling(*[queue(poisson(0.3), "gated", {"law": "erlang", "shape": 4, "mean": 1.0})] * 2)
    )
    agrees(record(retrials(math.inf, math.inf), CYCLES).waiting_time("a").mean(), exact / 0.6)


def test_glue_needs_no_switchover():
    row = {"name": "a", "arrival_rate": 0.5, "service": 1.0, "switchover": 0.0, "glue": 1.0, "retrial_rate": 1.0}
    agrees(record(RetrialModel.parse({"queue": [row]}), CYCLES).cycle_time("a").mean(), 2.0)


def test_the_seed_decides_the_path():
    model = polling(queue(poisson(0.5)))
    first, again, other = (record(model, 500, seed=seed).waiting_time(0).values for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first[:50], other[:50])


def test_bad_input():
    table = polling(queue(poisson(0.3)), queue(poisson(0.3)), route=[*"aba"])
    with pytest.raises(UnstableSystemError, match="load is 1;"):
        record(polling(queue(poisson(0.5)), queue(fluid(1.0), speed=2)), 10)
    with pytest.raises(ModelError, match="over a whole cycle"):
        record(polling(queue([]), queue([]), environment={"transition": [[0, 1], [1, 0]]}), 10)
    with pytest.raises(ModelError, match="cycles is 0"):
        record(table, 0)
    with pytest.raises(ModelError, match="one visit to each queue"):
        closed_forms.mean_total_work(table)
    with pytest.raises(ModelError, match="arrive together"):
        closed_forms.pseudo_conservation(polling(queue([]), queue([]), shared_input=SHARED_JOBS))
