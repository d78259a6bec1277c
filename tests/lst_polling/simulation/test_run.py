"""A run against exact results: its values, its intervals and its flags."""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import lst_polling as lp
from lst_polling.simulation import joint, progress
from validation import intervals, models


def poisson(rate, jobs=1.0, **more):
    return lp.CompoundPoisson(rate, jobs, **more)


@pytest.fixture(scope="module")
def system():
    return models.classical(0.8)


@pytest.fixture(scope="module")
def run(system):
    return system.simulate(jobs=300_000, seed=1)


def agree(simulated, exact, quantity, x=None):
    """Within twice the 95% half-width, which must be small."""
    found, value = simulated.estimate(quantity, x), exact.estimate(quantity, x, tol=1e-6).value
    assert np.all(found.converged), found.reason
    assert np.shape(found.value) == np.shape(value) and found.method == "simulation"
    assert np.all(abs(found.value - value) <= 2 * found.error + 1e-6), (quantity, found, value)
    assert np.all(found.error <= 0.25 * abs(value) + 1e-6), (quantity, found)


@pytest.mark.parametrize(
    "measure",
    [
        ("waiting_time", "a"),
        ("waiting_time",),
        ("sojourn_time", "b"),
        ("sojourn_time",),
        ("workload", "a"),
        ("workload", "c", "polling:b"),
        ("total_workload", "switching:a"),
        ("cycle_time", "b"),
        ("intervisit_time", "c"),
        ("visit_time", "a"),
        ("queue_length", "b"),
    ],
    ids=str,
)
def test_each_measure_has_the_values_of_the_exact_one(system, run, measure):
    exact, simulated = (getattr(source, measure[0])(*measure[1:]) for source in (system, run))
    assert simulated.label == exact.label
    for quantity, x in [("mean", None), ("var", None), ("std", None), ("moment", [0, 1, 3]), ("isf", 0.02)]:
        agree(simulated, exact, quantity, x)
    for quantity in "cdf", "sf", "logsf", exact._density:
        agree(simulated, exact, quantity, [[1.0], [2.0]] if exact._density == "pmf" else [[1.3], [2.1]])
    if exact._density == "pdf":
        agree(simulated, exact, "lst", [0, 0.5, 0.2 + 0.4j])


@pytest.mark.parametrize("measure", ["joint_workload", "joint_queue_length"])
def test_joint_measures_have_the_values_of_the_exact_ones(system, run, measure):
    exact, simulated = (getattr(source, measure)(["b", "c"], at="polling:b") for source in (system, run))
    for quantity in "mean", "cov", "corr":
        agree(simulated, exact, quantity)
    for quantity in "cdf", "sf", exact._density:
        agree(simulated, exact, quantity, [[1, 1], [-1, 2]] if exact._density == "pmf" else [[0.9, 0.4], [-1, 1]])
    if exact._density == "pdf":
        agree(simulated, exact, "lst", [0.3, 0.1 + 0.2j])
    assert simulated.cdf([1, math.inf]) == pytest.approx(simulated.marginal("b").cdf(1), abs=1e-3, rel=0)


def test_joint_values_do_not_depend_on_what_is_kept_or_on_the_other_points(run, monkeypatch):
    points = np.random.default_rng(0).exponential(0.5, size=(30, 3))
    kept = run.joint_workload()
    first, again = kept.estimate("sf", points), kept.estimate("sf", points)
    monkeypatch.setattr(joint, "_KEPT_NUMBERS", 10)
    monkeypatch.setattr(joint, "_MOST_CELLS", 100)
    streamed = run.joint_workload()
    assert np.array_equal(first.value, again.value) and np.array_equal(
        first.value, streamed.estimate("sf", points).value
    )
    assert kept._kept and not streamed._kept


def test_a_table_has_the_times_of_each_visit():
    system = models.setups(1.0)
    run = system.simulate(jobs=100_000, seed=1)
    for measure in "cycle_time", "intervisit_time", "visit_time":
        for visit in 1, 2:
            agree(getattr(run, measure)("a", visit), getattr(system, measure)("a", visit), "mean")


def test_a_retrial_system_has_its_own_measures():
    system = models.two_retrial_queues(1.0)
    run = system.simulate(jobs=200_000, seed=1)
    for measure, *arguments in [
        ("queue_length", "a", "glue:a", "orbit"),
        ("total_queue_length", "arbitrary", "queue"),
        ("joint_queue_length", ["a:queue", ("b", "orbit")], "polling:a"),
    ]:
        exact, simulated = (getattr(source, measure)(*arguments) for source in (system, run))
        assert simulated.label == exact.label
        agree(simulated, exact, "mean")
    assert abs(run.mean_sojourn_time() - system.mean_sojourn_time()) < 2 * run.sojourn_estimate().error
    assert run.sojourn_estimate().error < 0.1 * system.mean_sojourn_time()


def test_more_queues_than_one_pass_records():
    system = lp.PollingSystem([lp.Queue("q", poisson(0.02, lp.Exponential(1)), "gated", 0.05, copies=20)])
    run = system.simulate(jobs=60_000, seed=1)
    for measure, *queue in ("sojourn_time", "q2"), ("sojourn_time", "q19"), ("sojourn_time",), ("workload", "q18"):
        agree(getattr(run, measure)(*queue), getattr(system, measure)(*queue), "mean")
    assert run.sojourn_time().estimate("mean").evaluations == pytest.approx(run.jobs, abs=100, rel=0)


def test_continuous_input_alone_has_a_default_length_and_no_jobs():
    system = lp.PollingSystem([lp.Queue("a", lp.GammaProcess(0.4, 0.3), "gated", 1)])
    run = system.simulate(time=1e5, seed=1)
    agree(run.workload("a"), system.workload("a"), "ppf", [0.1, 0.9])
    with pytest.raises(lp.ModelError, match="give time instead"):
        system.simulate(jobs=1000)
    with pytest.raises(lp.ModelError, match="a wait needs whole jobs"):
        run.waiting_time("a")


def test_the_intervals_hold_the_exact_values_95_times_in_100():
    scores = intervals.scores(intervals.ring(0.5), jobs=8000, seeds=60, measures=intervals.MEASURES[:1])
    for kind in "means", "probabilities", "quantiles":
        assert intervals.is_honest(scores[kind], seeds=60) and 55 <= scores[kind].trusted > scores[kind].covered


def test_a_run_that_is_too_short_says_how_long_it_should_be():
    system = intervals.ring(0.95)
    short = system.simulate(jobs=100_000, seed=1)
    with pytest.warns(lp.AccuracyWarning, match="too short.*at least 9 times as long"):
        short.waiting_time("a").ppf(0.5)
    agree(system.simulate(jobs=1_600_000, seed=1).waiting_time("a"), system.waiting_time("a"), "ppf", [0.5, 0.9])


def test_a_slow_environment_needs_a_long_run():
    weather = lp.Environment([[0.9995, 0.0005], [0.0005, 0.9995]])
    system = lp.PollingSystem([lp.Queue("a", poisson(0.3), "gated", [0.1, 10])], environment=weather)
    assert "too short" in system.simulate(jobs=50_000, seed=1).reason


def test_slow_changes_that_the_model_does_not_show_are_seen_in_the_path():
    system = lp.PollingSystem([lp.Queue("a", poisson(1, lp.Exponential(1)), "exhaustive", 0, capacity=60)])
    assert 'too short for the slow changes of the work in "a"' in system.simulate(jobs=50_000, seed=1).reason
    assert not system.simulate(jobs=1_500_000, seed=1).reason


@pytest.mark.parametrize("jobs", [1, 10, 100])
def test_a_tiny_run_trusts_nothing(system, jobs):
    run = system.simulate(jobs=jobs, seed=1)
    for law in run.waiting_time("a"), run.workload("a"), run.cycle_time("a"):
        for quantity, x in (
            ("mean", None),
            ("std", None),
            ("moment", 3),
            ("sf", 1),
            ("pdf", 1),
            ("ppf", 0.5),
            ("lst", 1),
        ):
            assert not law.estimate(quantity, x).converged
    assert not run.joint_workload().estimate("pdf", [1, 1, 1]).converged


@pytest.mark.parametrize(
    ("quantity", "x"), [("sf", 500), ("cdf", 500), ("logsf", 500), ("pdf", 500), ("isf", 1e-9), ("ppf", 1 - 1e-7)]
)
def test_a_tail_beyond_the_data_is_flagged_and_has_an_error(run, quantity, x):
    found = run.waiting_time("a").estimate(quantity, x)
    assert not found.converged and found.error > 0
    with pytest.warns(lp.AccuracyWarning, match="too few observations"):
        getattr(run.waiting_time("a"), quantity)(x)


def test_what_is_certain_needs_no_data(run):
    wait = run.waiting_time("a")
    np.testing.assert_array_equal(wait.sf([-1, math.inf, math.nan]), [1, 0, math.nan])
    np.testing.assert_array_equal(wait.ppf([0, 1, 2, math.nan]), [0, math.inf, math.nan, math.nan])
    np.testing.assert_array_equal(run.queue_length("a").pmf([-1, 0.5, math.inf]), [0, 0, 0])
    emptied = run.workload("a", at="switching:a")
    assert (emptied.mean(), emptied.sf(0), emptied.ppf(0.999999), wait.sf([]).shape) == (0, 0, 0, (0,))
    assert not run.joint_workload(["a", "b"]).estimate("sf", [90, 90]).converged


def wait_with(jobs):
    return lp.PollingSystem([lp.Queue("a", poisson(0.3, jobs), "gated", 1)]).simulate(jobs=10**5, seed=1).waiting_time()


@pytest.mark.parametrize(
    "jobs", [lp.Pareto(3.5, 1), lp.Lognormal(sigma=1.6, mean=0.5), lp.Discrete([1 - 1e-7, 1e-7], [1, 3000])], ids=str
)
def test_a_mean_that_rests_on_rare_jobs_is_flagged_even_if_the_run_has_none(jobs):
    wait = wait_with(jobs)
    assert "rare long jobs" in wait.estimate("mean").reason and wait.estimate("ppf", 0.5).converged


def test_an_infinite_variance_flags_the_whole_run():
    assert "infinite variance" in wait_with(lp.Pareto(1.5, 1)).estimate("ppf", 0.9).reason


def test_atoms_stay_atoms_and_a_resting_level_is_none():
    system = lp.PollingSystem(
        [lp.Queue("a", poisson(2, 0.1), "gated", 0.3), lp.Queue("b", poisson(0.2, lp.Exponential(1)), "gated", 0.4)]
    )
    run = system.simulate(jobs=600_000, seed=1)
    places, chances = run.cycle_time("a").atoms(1.0)
    np.testing.assert_allclose(places, [0.7, 0.8, 0.9, 1.0], rtol=1e-9, atol=0)
    np.testing.assert_allclose(chances, system.cycle_time("a").atoms(1.0, tol=1e-5)[1], rtol=0.03, atol=0)
    assert run.cycle_time("a").cdf(0.7) == pytest.approx(chances[0], rel=1e-12, abs=0)
    assert run.workload("a", "polling:a").ppf(0.5) == pytest.approx(0.2, rel=1e-9, abs=0)
    assert run.workload("b").atoms()[0].tolist() == [0]


def test_the_seed_decides_the_results_and_nothing_else_does(system):
    def values(run, order):
        found = {at: run.workload("a", at).estimate("ppf", 0.9) for at in order}
        return [run.sojourn_time().estimate("var"), *map(found.get, sorted(order))]

    epochs = ["arbitrary", "polling:b"]
    first = system.simulate(jobs=30_000)
    expected = values(first, epochs)
    assert values(system.simulate(jobs=30_000, seed=first.seed, n_jobs=3), epochs[::-1]) == expected
    assert values(pickle.loads(pickle.dumps(first)), epochs) == expected
    assert values(system.simulate(jobs=30_000, seed=first.seed + 1), epochs) != expected


@pytest.mark.parametrize("build", [models.environment, models.brownian_server])
def test_every_pass_goes_over_the_same_paths(build):
    run = build(1.0).simulate(jobs=20_000, seed=1)
    by_visits = run.visit_time("c").estimate("mean").evaluations
    assert run.workload("c", at="switching:c").estimate("mean").evaluations == by_visits
    assert run.joint_workload(at="polling:c").estimate("sf", [0, 0, 0]).evaluations == pytest.approx(by_visits, abs=8)


def test_light_traffic_does_not_pay_for_its_empty_cycles():
    system = lp.PollingSystem([lp.Queue("q", poisson(0.001), "gated", 1e-6, copies=2)])
    run = system.simulate(jobs=20_000, seed=1)  # It has 5e12 cycles.
    assert run.waiting_time().ppf(0.5) == pytest.approx(1e-6, rel=0.05, abs=0)
    with pytest.raises(lp.ModelError, match="the number of visits"):
        run.cycle_time("q1").mean()


def test_progress_is_reported_and_ctrl_c_stops_the_workers(system):
    seen = []

    def display(fraction):
        if not seen:
            signal.raise_signal(signal.SIGINT)
        seen.append(fraction)

    with progress.reported_to(display), pytest.raises(KeyboardInterrupt):
        system.simulate(jobs=10**10, n_jobs=2)
    assert 0 < seen[0] < 1e-3 and seen[-1] is None
    for worker in (thread for thread in threading.enumerate() if thread.name == "lst-polling"):
        worker.join(30)
        assert not worker.is_alive()


def test_without_the_compiler_the_results_are_the_same():
    code = (
        "from validation import models\n"
        "for build in models.brownian_server, models.setups, models.two_retrial_queues:\n"
        "    print(f\"{build(1.0).simulate(jobs=300, seed=1).total_workload().estimate('mean').value:.9g}\")"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    plain = subprocess.run([sys.executable, "-W", "error", "-c", code], env=environment, capture_output=True, text=True)
    builds = models.brownian_server, models.setups, models.two_retrial_queues
    compiled = [build(1.0).simulate(jobs=300, seed=1).total_workload().estimate("mean").value for build in builds]
    assert list(map(float, plain.stdout.split())) == pytest.approx(compiled, rel=1e-7, abs=0), plain.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"jobs": 10, "time": 5}, "give only one"),
        ({"jobs": 0}, "jobs is 0"),
        ({"jobs": 2.5}, "whole number"),
        ({"jobs": 1e30}, "above the limit"),
        ({"time": math.nan}, "time is nan"),
        ({"seed": -1}, "seed is -1"),
        ({"n_jobs": 0}, "n_jobs is 0"),
        ({"log": "requests.csv"}, "read_log"),
    ],
)
def test_bad_arguments(system, arguments, message):
    with pytest.raises(lp.ModelError, match=message):
        system.simulate(**arguments)


def test_questions_without_a_meaning_are_refused(run):
    with pytest.raises(lp.ModelError, match="only a retrial system has an orbit"):
        run.queue_length("a", part="orbit")
    with pytest.raises(lp.ModelError, match="cannot see the limit of a tail"):
        run.waiting_time("a").decay_rate()
    with pytest.raises(lp.ModelError, match="infinitely many visits"):
        models.no_switchovers(1.0).simulate(jobs=100).cycle_time("a")
    with pytest.raises(lp.ModelError, match="give it a sampler"):
        lp.PollingSystem([lp.Queue("a", poisson(0.1, lp.CustomLaw(lambda s: 1 / (1 + s))), "gated", 1)]).simulate()
