"""Transients against Markov chains, closed forms and the steady state."""

import pickle

import numpy as np
import pytest
from scipy import stats

import lst_polling as lp
from validation.calibration import transients
from validation.calibration.transients import MarkovRing, unit_walk

EXP = lp.Exponential
RING = MarkovRing((0.3, 0.4), (0.8, 0.5), phases=2, room=36)


def near(expected, tol=1e-6):
    return pytest.approx(expected, abs=tol, rel=0)


def relatively(expected, tol=1e-6):
    return pytest.approx(expected, rel=tol, abs=0)


@pytest.mark.parametrize("before", [None, MarkovRing((0.1, 0.6), RING.means, 2, 36)], ids=["empty", "steady"])
@pytest.mark.parametrize("ring", [RING, MarkovRing((1.0, 0.9), RING.means, 2, 36)], ids=["stable", "overloaded"])
def test_it_is_the_matrix_exponential_of_a_markov_chain(ring, before):
    counts = ring.counts(4.0, before and before.at_polling())
    later, n = ring.system().transient(4.0, before and before.system()), np.arange(ring.room)
    first, second = counts.sum(axis=1), counts.sum(axis=0)
    assert later.queue_length("a").pmf(range(4)) == near(first[:4])
    assert later.queue_length("b").moment(2) == relatively(second @ n**2)
    assert later.queue_length("b").ppf(0.9) == np.searchsorted(second.cumsum(), 0.9)
    work = later.workload("a")
    assert work.cdf([0, 1.5]) == near([first[0], first @ ring.work_below(0, 1.5)])
    assert work.pdf([0, 1.5]) == near([first[1] / 0.8, first[1:] @ stats.gamma.pdf(1.5, n[1:], scale=0.8)], 1e-5)
    assert first @ ring.work_below(0, work.ppf(0.95)) == near(0.95)
    assert work.lst(1 + 2j) == near(first @ (1 + 0.8 * (1 + 2j)) ** -n)
    assert work.var() == relatively(0.64 * (first @ (n**2 + n) - (first @ n) ** 2))
    joint, below = later.joint_workload(), (ring.work_below(0, 1.0), ring.work_below(1, 0.7))
    assert joint.cdf([[1, 0.7], [0, 0.7]]) == near([below[0] @ counts @ below[1], counts[0] @ below[1]])
    assert joint.sf([1, 0.7]) == near((1 - below[0]) @ counts @ (1 - below[1]))
    assert joint.cov()[0, 1] == near(0.4 * (n @ counts @ n - (first @ n) * (second @ n)), 3e-6)


def test_a_far_tail_keeps_its_digits():
    ring = MarkovRing((0.3, 0.1), (0.8, 0.5), phases=1, room=45)
    first = ring.counts(3.0).sum(axis=1)
    expected = first[1:] @ stats.gamma.sf(30.0, np.arange(1, ring.room), scale=0.8)
    assert expected < 1e-11 and ring.system().transient(3.0).workload("a").sf(30.0) == relatively(expected, 1e-4)


@pytest.mark.parametrize("point", [(8.0, 5.0), (20.0, 12.0), (0.0, 14.0), (25.0, -1.0)])
def test_a_far_joint_tail_keeps_its_digits(point):
    ring = MarkovRing((0.3, 0.4), (0.8, 0.5), phases=1, room=40)
    jobs = np.arange(1, ring.room)
    first, second = (np.append(x < 0, stats.gamma.sf(x, jobs, scale=m)) for x, m in zip(point, ring.means, strict=True))
    expected = first @ ring.counts(3.0) @ second
    assert expected < 1e-6 and ring.system().transient(3.0).joint_workload().sf(point) == relatively(expected, 1e-4)


@pytest.mark.parametrize("t", [12, 60])
def test_the_density_at_zero_with_erlang_jobs_continues_that_beside_it(ring, t):
    pause = lp.Hyperexponential([0.8, 0.2], [0.5, 3])
    work = ring((lp.CompoundPoisson(1.2, lp.Erlang(4, 0.8)), "exhaustive", pause)).transient(t).workload("a")
    near_zero = work.pdf([0.01, 0.02], tol=1e-5)
    assert work.pdf(0) == relatively(2 * near_zero[0] - near_zero[1], 1e-3)


@pytest.mark.parametrize(("rate", "mean", "pause"), [(0.01, 0.1, 0.05), (3000, 1e-4, 2e-5)])
def test_a_mean_after_very_many_cycles_is_found_in_extended_precision(ring, rate, mean, pause):
    system = ring((lp.CompoundPoisson(rate, lp.Weibull(0.7, mean)), "gated", EXP(pause)))
    found = system.transient(600).workload("a").estimate("mean")
    assert found.converged and found.value == relatively(system.workload("a").mean())


@pytest.mark.parametrize(
    "name",
    [
        "three_gated",
        "levy_mix",
        "star_table",
        "globally_gated",
        "radio_channel",
        "bursts",
        "setups",
        "correlated_varying",
    ],
)
def test_it_ends_in_the_steady_state(model, name):
    system = model(name)
    steady = system.workload(1)
    later = system.transient(1000 * system.stability().mean_cycle_time, {0: 3.0}).workload(1)
    assert later.mean() == relatively(steady.mean())
    assert later.cdf(steady.mean(), tol=1e-5) == near(steady.cdf(steady.mean(), tol=1e-6), 1.1e-5)


def test_input_with_infinitely_many_jumps_leaves_no_queue_empty_in_an_environment(ring):
    environment = lp.Environment([[0.5, 0.5], [0.2, 0.8]])
    system = ring((lp.GammaProcess(0.3, 0.2), "exhaustive", [EXP(0.2), EXP(1)]), environment=environment)
    assert system.transient(8.3).workload(0).sf(0) == near(1)


def test_a_users_law_gives_the_same_on_the_array_driver(ring):
    def system(law):
        return ring(
            (lp.CompoundPoisson(0.4, law), "exhaustive", EXP(1)), (lp.CompoundPoisson(0.2, EXP(1)), "gated", EXP(1))
        )

    custom, built_in = system(lp.CustomLaw(lambda s: 1 / (1 + s), mean=1)), system(EXP(1))
    for initial in {"a": 2.0}, built_in.scaled(0.5):
        expected = built_in.transient(6.0, initial).workload("a").cdf(0)
        assert custom.transient(6.0, initial).workload("a").cdf(0) == near(expected, 2e-6)


@pytest.mark.parametrize("jobs", [EXP(1), lp.Lomax(1.9, 1)], ids=repr)
def test_a_backlog_drains_at_the_speed_less_the_load_while_it_lasts(ring, jobs):
    queues = (lp.CompoundPoisson(0.3, jobs), "exhaustive", EXP(1), 2.0), (lp.Fluid(0.1), "gated", EXP(1), 2.0)
    t = np.array([0, 5, 50, 60])
    total = ring(*queues).transient(t, {"a": 100, "b": 100}).total_workload()
    mean = total.mean()
    assert mean[:3] == relatively((200 - 1.6 * t)[:3])
    assert 0 < mean[3] - (200 - 1.6 * 60) < 2  # the server has spent some time in a switch-over
    assert (total.estimate("var").value[1] == np.inf) == (jobs.moment(2) == np.inf)


def test_a_quantile_can_sit_on_the_travelling_atom(model):
    work = model("three_gated").transient([0, 2, 12], {"a": 12}).workload("a")
    assert work.ppf(0.02).tolist() == [12, 10, 0]
    assert work.cdf([12, 10, 0]) == near(np.exp(-0.3 * np.array([0, 2, 12])))


@pytest.mark.parametrize("backlog", [12, 5000])
def test_a_backlog_is_served_after_a_random_setup(backlog):
    system = lp.PollingSystem([lp.Queue("a", lp.CompoundPoisson(1e-9, EXP(1)), "gated", setup=EXP(0.5))])
    above = np.array([0, 1e-3, 0.4, 2])  # the work above its least value is the length of the set-up
    found = system.transient(8, {"a": backlog}).workload("a").estimate("cdf", backlog - 8 + above, tol=1e-4)
    assert (abs(found.value + np.expm1(-2 * above)) <= found.error + 1e-8).all() and found.converged[2:].all()


@pytest.mark.parametrize("discipline", ["gated", "exhaustive"])
@pytest.mark.parametrize("t", [1.5, 5.25, 8.25])
def test_constant_jobs_after_a_constant_setup(discipline, t):
    system = lp.PollingSystem([lp.Queue("a", lp.CompoundPoisson(0.4, 1.0), discipline, setup=2)])
    x = np.array([1.4, 6.4])
    found = system.transient(t, {"a": 6}).workload("a").estimate("cdf", x, tol=1e-3)
    assert (abs(found.value - unit_walk(0.4, discipline == "gated", 2, True, 6, t, x)) <= found.error + 1e-15).all()
    assert (t > 8 or found.converged.all()) and (found.error < 1e-2).all()


@pytest.mark.parametrize(("source", "seed"), [(transients.constant_jobs, 1), (transients.fluid, 1)])
def test_a_value_among_jumps_is_right_or_flagged(source, seed):
    assert [score for score in source(np.random.default_rng(seed)) if not score.is_within] == []


def test_regular_cycles_still_show_after_many_of_them(ring):
    system = ring((lp.CompoundPoisson(1e-3, EXP(0.01)), "exhaustive", lp.Gamma(1e4, 1)))
    # The work is the input since the last visit, and the visits are nearly 1 apart.
    found = system.transient([200.25, 200.75]).workload(0).estimate("sf", 0)
    assert (abs(found.value - [2.5e-4, 7.5e-4]) < found.error + 6e-5).all() and (found.error < 1e-4).all()


def test_times_broadcast_and_time_zero_is_the_initial_state(model):
    system = model("two_queues")
    work = pickle.loads(pickle.dumps(system.transient([0, 3, 9], system).workload("data")))
    table = work.sf([[1], [2]])
    assert table.shape == (2, 3) and table[1, 2] == near(system.transient(9, system).workload("data").sf(2), 2e-6)
    start = system.workload("data", "polling:voice")
    assert table[:, 0] == near(start.sf([1, 2])) and work.mean()[0] == relatively(start.mean())
    assert system.transient(0, system).workload("data").ppf(0.99) == near(start.ppf(0.99), 1e-3)
    assert np.isnan(work.cdf(np.nan)).all() and work.cdf([[-1], [np.inf]]).tolist() == [[0] * 3, [1] * 3]


def test_an_overloaded_system_has_only_a_transient(model):
    with pytest.raises(lp.UnstableSystemError, match="transient"):
        model("overload")
    system = model("overload", require_stable=False)
    with pytest.raises(lp.UnstableSystemError, match="transient"):
        system.workload("a")
    early, late = system.transient([4000, 8000]).total_workload().mean()
    assert (late - early) / 4000 == near(0.32, 2e-3)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda system: system.transient(-1), "t is -1"),
        (lambda system: system.transient([1, np.nan]), r"t\[1\] is nan"),
        (lambda system: system.transient(1, {"d": 1}), 'no queue "d"'),
        (lambda system: system.transient(1, {"a": -1}), 'initial work in "a" is -1'),
        (lambda system: system.transient(1, [1, 2, 3]), "initial is"),
        (lambda system: system.transient(1, lp.PollingSystem(system.queues[:2])), "other queues"),
        (lambda system: system.transient(1).joint_workload(), "two queues"),
        (lambda system: system.transient(1, {"a": 1}).queue_length("a"), "no number of customers"),
        (lambda system: system.transient(1).workload("a").cdf(1, digits=20), "leave out digits"),
        (lambda system: system.transient([1, 2]).workload("a").cdf([1, 2, 3]), "do not broadcast"),
    ],
)
def test_a_bad_question_is_refused(model, ask, message):
    with pytest.raises(lp.ModelError, match=message):
        ask(model("three_gated"))


def test_a_count_of_large_batches_is_right_or_flagged():
    """Within the first switch-over the count is 32 times a Poisson number."""
    batches = lp.CompoundPoisson(200, 0.001, batch=32)
    count = lp.PollingSystem([lp.Queue("a", batches, "exhaustive", 10, speed=20)]).transient(9.0).queue_length("a")
    found = count.estimate("pmf", 32 * 1800, tol=1e-3)
    assert abs(found.value - stats.poisson.pmf(1800, 1800)) <= (1e-3 if found.converged else found.error)


def test_atoms_that_an_initial_steady_state_leaves_are_not_passed_over(ring):
    before, after = (ring((lp.CompoundPoisson(0.3, jobs), "exhaustive", EXP(1))) for jobs in (1, EXP(1)))
    with pytest.warns(lp.AccuracyWarning, match="there may be more"):
        after.transient(0, before).workload("a").atoms()


@pytest.mark.parametrize("load", [1 - 1e-6, 1 - 1e-12])
def test_an_early_mean_is_not_judged_on_the_scale_of_a_far_steady_state(load):
    ring = MarkovRing((load / 2, load / 2), (1, 1), 1, 12)
    assert ring.system().transient(0.1).workload("a").mean() == relatively(ring.counts(0.1).sum(axis=1) @ np.arange(12))


def test_the_density_at_zero_is_read_on_the_scale_of_the_queues_own_jobs(ring):
    """The first switch-over has hardly begun, so the queue holds its input: one job, if the work is near 0."""
    system = ring(
        (lp.CompoundPoisson(0.3, EXP(1)), "gated", EXP(1e9)), (lp.CompoundPoisson(3e-10, EXP(1e9)), "gated", 1)
    )
    assert system.transient(1).workload("a").pdf(0) == relatively(0.3 * np.exp(-0.3), 1e-5)


def test_a_tail_that_rises_later_is_not_folded_back_unseen(ring):
    """Queue b holds only its input while the backlog of a is served."""
    system = ring(*((lp.CompoundPoisson(rate, EXP(1)), "exhaustive", EXP(1)) for rate in (0.5, 0.2)))
    jobs = np.arange(1, 500)
    found = system.transient(1200, {"a": 1000}).workload("b").sf(344)
    assert found == relatively(stats.poisson.pmf(jobs, 240) @ stats.gamma.sf(344, jobs), 1e-4)
    assert system.transient(1200, {"a": 1000}).queue_length("b").sf(364) == relatively(stats.poisson.sf(364, 240), 1e-4)


@pytest.mark.parametrize(
    ("jobs", "order"),
    [
        (lp.Hyperexponential([1 - 1e-12, 1e-12], [1, 1e8]), 1),
        (lp.Discrete([1 - 1e-12, 1e-12], [1, 1e12]), 1),
        (lp.Lognormal(8, 1), 1),
        (lp.Lognormal(5, 1), 2),
    ],
    ids=["hyperexponential", "discrete", "lognormal mean", "lognormal variance"],
)
def test_the_error_of_a_moment_covers_very_rare_and_large_jobs(ring, jobs, order):
    """The server is still in its first switch-over, so queue b holds its input."""
    system = ring((lp.CompoundPoisson(0.3, EXP(1)), "gated", 1), (lp.CompoundPoisson(0.1, jobs), "gated", EXP(1)))
    found = system.transient(0.5).workload("b").estimate("mean" if order == 1 else "var")
    assert abs(found.value - 0.05 * jobs.moment(order)) <= found.error < np.inf


def test_a_process_that_is_split_among_the_queues():
    shared = lp.GammaProcess(0.4, 1, split={"a": 0.25, "b": 0.75})
    system = lp.PollingSystem([lp.Queue(name, (), "gated", EXP(1)) for name in "ab"], shared_input=shared)
    assert system.transient(300).workload("b").mean() == relatively(system.workload("b").mean())
