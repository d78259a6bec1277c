"""Limited service, capacities and skipped visits, against conservation laws and Markov chains."""

import itertools
import math

import numpy as np
import pytest

import lst_polling as lp
from validation import closed_forms
from validation.paths import record


def agrees(found, exact, within=0.05):
    """Twice the 95% half-width holds the exact value, and is narrow enough for that to mean something."""
    assert found.converged, found.reason
    assert abs(found.value - exact) <= 2 * found.error <= 2 * within * exact


def poisson(rate, jobs=1.0, **more):
    return lp.CompoundPoisson(rate, jobs, **more)


def test_one_limited_service_meets_the_pseudo_conservation_law():
    system = lp.PollingSystem(
        [
            lp.Queue("a", poisson(0.2, lp.Exponential(1)), lp.Limited(jobs=1), lp.Exponential(0.4)),
            lp.Queue("b", poisson(0.2, lp.Erlang(2, 1.5)), lp.Limited(jobs=1, gated=True), setup=0.3, speed=2),
            lp.Queue("c", poisson(0.1, 0.8, batch=2), "gated", 0.2),
        ]
    )
    run, (weights, exact) = system.simulate(seed=1), closed_forms.pseudo_conservation(system._model)
    waits = [run.waiting_time(name).estimate("mean") for name in system.names]
    assert abs(weights @ [w.value for w in waits] - exact) < 2 * weights @ [w.error for w in waits] < 0.04 * exact


@pytest.mark.parametrize(
    ("cap", "gated"),
    [({"jobs": 3}, False), ({"jobs": 3, "time": 9}, True), ({"work": 2.5}, True), ({"time": 1.5}, False)],
)
def test_caps_on_constant_jobs_meet_the_law_of_three_limited_service(cap, gated):
    def build(**cap):
        limited = lp.Queue("a", poisson(0.7), lp.Limited(**cap, gated=gated), lp.Exponential(0.7), speed=2)
        return lp.PollingSystem([limited, lp.Queue("b", poisson(0.2, lp.Exponential(1)), "exhaustive", 0.5)])

    run = build(**cap).simulate(jobs=400_000, seed=2)
    visits, chances = run.visit_time("a").atoms()
    np.testing.assert_allclose(visits, [0, 0.5, 1, 1.5], rtol=1e-12, atol=0)
    weights, exact = closed_forms.pseudo_conservation(build(jobs=3)._model, {0: chances @ [0, 0, 2, 6]})
    waits = [run.waiting_time(name).estimate("mean") for name in "ab"]
    assert abs(weights @ [w.value for w in waits] - exact) < 2 * weights @ [w.error for w in waits] < 0.08 * exact


def markov_chain(rates, capacities, caps, skips):
    """The stationary law of two limited queues with exponential jobs (mean 1), set-ups (1/2) and switch-overs (1/4).

    A state is the two numbers of jobs, the server's queue, and its phase: "setup", "switch", or the jobs served so far.
    """

    def visit(jobs, queue, served):
        return (*jobs, queue, served if jobs[queue] and served < caps[queue] else "switch")

    def moves(*state):
        *jobs, queue, phase = state
        for k in range(2):
            yield rates[k], (*(n + (i == k and n < capacities[k]) for i, n in enumerate(jobs)), queue, phase)
        if phase == "switch":
            yield 4, (*jobs, 1 - queue, "switch" if skips and not jobs[1 - queue] else "setup")
        elif phase == "setup":
            yield 2, visit(jobs, queue, 0)
        elif jobs[queue]:
            yield 1, visit([n - (i == queue) for i, n in enumerate(jobs)], queue, phase + 1)

    phases = ["setup", "switch", *range(max(caps))]
    states = list(itertools.product(range(capacities[0] + 1), range(capacities[1] + 1), range(2), phases))
    generator = np.zeros((len(states), len(states)))
    for row, state in enumerate(states):
        for rate, following in moves(*state):
            generator[row, states.index(following)] += rate
            generator[row, row] -= rate
    generator[:, 0] = 1
    law = np.linalg.solve(generator.T, np.eye(len(states))[0])
    return law.reshape(capacities[0] + 1, capacities[1] + 1, -1).sum(axis=2)


@pytest.mark.parametrize(("rates", "skips"), [((0.3, 0.4), False), ((0.3, 0.4), True), ((0.9, 0.8), True)])
def test_finite_buffers_follow_their_markov_chain_also_in_overload(rates, skips):
    capacities, caps = (2, 4), (1, 3)
    times = {"switchover": lp.Exponential(0.25), "setup": lp.Exponential(0.5), "skip_if_empty": skips}
    run = lp.PollingSystem(
        lp.Queue(name, poisson(rate, lp.Exponential(1)), lp.Limited(jobs=cap), capacity=capacity, **times)
        for name, rate, cap, capacity in zip("ab", rates, caps, capacities, strict=True)
    ).simulate(jobs=400_000, seed=3)
    law = markov_chain(rates, capacities, caps, skips)
    found = run.joint_queue_length().grid_estimate("pmf", range(3), range(5))
    assert (abs(found.value - law) <= 2 * found.error).all() and found.error.max() < 0.005
    for name, rate, counts in zip("ab", rates, (law.sum(axis=1), law.sum(axis=0)), strict=True):
        agrees(run.loss_probability(name), counts[-1])
        agrees(run.sojourn_time(name).estimate("mean"), counts @ np.arange(len(counts)) / (rate * (1 - counts[-1])))
        assert run.queue_length(name).sf(len(counts) - 1) == 0
    agrees(run.loss_probability(), np.dot(rates, [law[-1].sum(), law[:, -1].sum()]) / sum(rates))


def test_a_batch_loses_only_the_jobs_that_do_not_fit():
    system = lp.PollingSystem([lp.Queue("a", poisson(1e-3, 1e-3, batch=5), "gated", 0, capacity=3)])
    assert system.simulate(jobs=10_000, seed=1).loss_probability().value == pytest.approx(0.4, rel=1e-12, abs=0)


def test_no_loss_is_certain_without_a_capacity_and_flagged_with_one():
    queues = [lp.Queue("a", poisson(0.2), "gated", 0.1), lp.Queue("b", poisson(0.2), "gated", 0.1, capacity=500)]
    run = lp.PollingSystem(queues).simulate(jobs=20_000, seed=1)
    certain, unseen = run.loss_probability("a"), run.loss_probability("b")
    assert (certain.value, certain.error, certain.converged) == (0, 0, True)
    assert (unseen.value, unseen.error > 0, unseen.converged) == (0, True, False)


def test_a_skipped_setup_gives_the_queue_with_a_first_job_of_its_own():
    # The M/G/1 queue that is set up when a job finds it empty: Welch's mean wait, for a constant set-up s.
    rate, s = 0.4, 2.0
    system = lp.PollingSystem([lp.Queue("a", poisson(rate), "exhaustive", setup=s, skip_if_empty=True)])
    run = system.simulate(jobs=300_000, seed=1)
    exact = rate / (2 * (1 - rate)) + (2 * s + rate * s**2) / (2 * (1 + rate * s))
    agrees(run.waiting_time("a").estimate("mean"), exact)
    agrees(run.intervisit_time("a").estimate("mean"), 1 / rate + s)
    places, chances = run.waiting_time("a").atoms()
    assert places == pytest.approx([s], rel=1e-9, abs=0)
    assert chances == pytest.approx([(1 - rate) / (1 + rate * s)], rel=0.02, abs=0)


@pytest.mark.parametrize("gated", [False, True])
@pytest.mark.parametrize("source", [lp.GammaProcess(0.3, 0.2), [lp.Fluid(0.2), lp.GammaProcess(0.1, 0.2)]])
def test_continuous_input_is_cut_off_at_the_cap(source, gated):
    system = lp.PollingSystem([lp.Queue("a", source, lp.Limited(work=1.2, gated=gated), 2, speed=1.5)])
    visits = record(system._model, 30_000).visit_time("a")
    assert visits.values.max() == pytest.approx(0.8, rel=1e-12, abs=0)
    assert visits.mean().covers(0.2 * 2 / 0.8)


def ring(rate, discipline, jobs=1.0, route=None, **more):
    """A limited queue beside a gated one of load 0.2. The switch-overs of a round take 1."""
    other = lp.Queue("b", poisson(0.2), "gated", 0.5)
    return lp.PollingSystem([lp.Queue("a", poisson(rate, jobs), discipline, 0.5, **more), other], route=route)


@pytest.mark.parametrize(
    ("critical", "build"),
    [
        (0.4, lambda rate: ring(rate, lp.Limited(jobs=1))),
        (0.6, lambda rate: ring(rate, lp.Limited(jobs=3, gated=True))),
        (0.6, lambda rate: ring(rate, lp.Limited(work=2.5))),
        (0.6, lambda rate: ring(rate, lp.Limited(work=2), lp.Exponential(1))),  # A full visit has 1 + 2 jobs.
        (0.6, lambda rate: ring(rate, lp.Limited(time=3, jobs=7))),
        (0.8 / 1.75, lambda rate: ring(rate, lp.Limited(jobs=1), route=[*"aab"])),
        (0.8 / 3, lambda rate: ring(rate, lp.Limited(jobs=1), setup=1)),
        (0.8 / 3, lambda rate: ring(rate, lp.Limited(jobs=1), setup=1, skip_if_empty=True)),
    ],
)
def test_the_stability_condition_of_limited_service_is_sharp(critical, build):
    assert build(0.99 * critical).load < 1
    with pytest.raises(lp.UnstableSystemError, match='queue "a" is unstable under limited service'):
        build(1.01 * critical)


def test_only_the_queues_without_a_capacity_need_a_load_below_one():
    assert ring(5, lp.Limited(jobs=1), capacity=3).load == pytest.approx(5.2, rel=1e-12, abs=0)
    with pytest.raises(lp.UnstableSystemError, match=r"load of the queues without a capacity is 1\.1"):
        lp.PollingSystem([lp.Queue("a", poisson(1.1), "gated", 1), lp.Queue("b", poisson(1), "gated", 1, capacity=1)])


def test_instability_that_no_condition_shows_is_flagged_as_drift():
    # The full queue takes 5 in each cycle, in which the limited one receives 1.8 jobs.
    full = lp.Queue("full", poisson(9), "gated", 0.1, capacity=5)
    run = lp.PollingSystem([lp.Queue("a", poisson(0.35, 0.1), lp.Limited(jobs=1), 0.1), full]).simulate(
        jobs=50_000, seed=1
    )
    assert 'still drifting: the work in "a"' in run.reason
    with pytest.warns(lp.AccuracyWarning, match="still drifting"):
        run.waiting_time("a").mean()


def test_the_warmup_grows_until_a_large_buffer_has_filled():
    run = lp.PollingSystem([lp.Queue("a", poisson(2), "exhaustive", 0, capacity=1500)]).simulate(jobs=100_000, seed=1)
    assert run.warmup > 1500 > run.time / 128
    agrees(run.loss_probability(), 0.5)
    assert math.isclose(run.queue_length("a").mean(), 1499.4, abs_tol=0.1)


@pytest.mark.parametrize(
    ("source", "discipline", "more", "message"),
    [
        (lp.Fluid(0.1), "gated", {"capacity": 3}, "a capacity needs whole jobs.*not compound Poisson"),
        (poisson(0.1), lp.PExhaustive(0.5), {"capacity": 3}, "a discipline that splits jobs"),
        (lp.Fluid(0.1), lp.Limited(jobs=2), {}, "limited service needs whole jobs"),
        ([lp.Fluid(0.1), poisson(0.1)], lp.Limited(work=2), {}, "limited service needs whole jobs"),
        (poisson(0.1), lp.Limited(time=2), {"speed_variance": 1}, "a speed_variance"),
    ],
)
def test_a_cap_without_a_meaning_is_refused(source, discipline, more, message):
    with pytest.raises(lp.ModelError, match=message):
        lp.PollingSystem([lp.Queue("a", source, discipline, 1, **more)]).simulate(time=10)
