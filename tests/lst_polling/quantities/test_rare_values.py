"""Moments of transients that owe a share to values so rare that a difference quotient seems to settle without them."""

import math

import pytest

import lst_polling as lp

EXP, POISSON = lp.Exponential, lp.CompoundPoisson
RARELY_LARGE = lp.Hyperexponential([1 - 1e-13, 1e-13], [1, 1e10])
RARE_BATCHES = POISSON(1e-18, EXP(1), batch=lp.Geometric(1e14))
RARELY_HUGE = lp.Hyperexponential([1, 1e-17], [1, 1e14])
JOBS = POISSON(0.2, EXP(1))


def system(a=JOBS, b=JOBS, switchover=1.0, discipline="gated"):
    return lp.PollingSystem([lp.Queue("a", a, discipline, switchover), lp.Queue("b", b, discipline, 1.0)])


def is_honest(found, exact):
    """Right, or flagged with an error that covers it and still says something."""
    return abs(found.value - exact) <= (1e-6 * exact if found.converged else found.error) < exact / 10


STARTS = {
    "jobs": (system(b=POISSON(0.2, RARELY_HUGE)), 1),
    "batches": (system(b=[JOBS, RARE_BATCHES]), 1),
    "jumps": (system(b=[JOBS, lp.GammaProcess(1e-4, 1e11)]), 1),
    "switch-overs": (system(switchover=RARELY_HUGE), 1),
    "jobs of the other queue": (system(a=POISSON(0.2, RARELY_HUGE)), 1),
    "beside a heavy tail": (system(b=[POISSON(0.2, lp.Lomax(6, 1)), POISSON(1e-22, 1e10)]), 2),
}


@pytest.mark.parametrize("name", STARTS)
def test_rare_values_in_the_initial_steady_state(name):
    """The server is still on its way to queue b, which holds its initial work and its input."""
    initial, order = STARTS[name]
    before = [1, *initial.workload("b", "polling:a").estimate("moment", range(1, order + 1)).value]
    since = [1, 0.1, 0.21]
    exact = sum(math.comb(order, k) * before[k] * since[order - k] for k in range(order + 1))
    assert is_honest(system().transient(0.5, initial).workload("b").estimate("moment", order), exact)


@pytest.mark.parametrize("t", [1, 100])
def test_rare_large_jobs_in_the_initial_steady_state_add_their_mean(t):
    """The first visit finds the arrivals of one switch-over, and a large job is still there at time t."""
    plain, rare = (
        lp.PollingSystem([lp.Queue("a", POISSON(0.5, jobs), "exhaustive", EXP(1))]) for jobs in (EXP(1), RARELY_LARGE)
    )
    exact = plain.transient(t, plain).workload("a").mean() + 0.5 * 1e-13 * 1e10
    assert plain.transient(t, rare).workload("a").mean() == pytest.approx(exact, rel=1e-6, abs=0)


@pytest.mark.parametrize("measure", ["workload", "queue_length"])
def test_rare_large_batches_of_the_system_itself(measure):
    found = getattr(system(b=[JOBS, RARE_BATCHES]).transient(0.5), measure)("b").estimate("mean")
    assert is_honest(found, 0.5 * (0.2 + 1e-4))


@pytest.mark.parametrize("cause", ["switchover", "a", "b"])
def test_rare_values_that_count_only_in_the_long_run(cause):
    """They add next to nothing to the mean of their law, but a time average weighs them by their length."""
    law = lp.Hyperexponential([1, 1e-20], [1, 1e10])
    rare = system(**{cause: law if cause == "switchover" else POISSON(0.2, law)})
    assert is_honest(rare.transient(1e12).workload("b").estimate("mean"), rare.workload("b").estimate("mean").value)


def test_a_rare_initial_backlog_in_another_queue():
    """It came in the two units of time since the last visit, and keeps the server away while b gathers 0.2 t."""
    chance, t = 1e-13, 1e9
    initial = system(POISSON(0.2, lp.Discrete([1 - chance, chance], [1, 1e12])), (), discipline="exhaustive")
    exact = system().workload("b").mean() + 2 * 0.2 * chance * 0.2 * t
    assert is_honest(system().transient(t, initial).workload("b").estimate("mean"), exact)


def test_a_rare_long_switchover_raises_no_alarm_while_it_can_have_had_no_effect():
    found = system(switchover=RARELY_LARGE).transient([5, 1000]).workload("b").estimate("mean")
    plain = system(switchover=EXP(1)).transient([5, 1000]).workload("b").mean()
    assert found.converged.all() and found.value == pytest.approx(plain, rel=1e-6, abs=0)
