"""Atoms, kinks, ripples and supports, against distributions that are known in full."""

import math

import numpy as np
import pytest
from scipy import stats

import lst_polling as lp
from inversion import invert
from lst_polling import CompoundPoisson, Exponential, Fluid

JOBS = np.arange(400)[:, None]


@pytest.fixture
def gathered(ring):
    """What arrives in one vacation of this length."""
    return lambda inputs, length: ring((inputs, "exhaustive", length)).workload("a", "polling:a")


def test_a_lattice_is_right_on_its_atoms(gathered):
    work, law = gathered(CompoundPoisson(2, 0.1), 1.5), stats.poisson(3)
    np.testing.assert_allclose(
        work.cdf([0, 0.1, 0.2999, 0.3, 0.1 * 3, 0.7]), law.cdf([0, 1, 2, 3, 3, 7]), atol=1e-12, rtol=0
    )
    places, masses = work.atoms(0.5)
    np.testing.assert_allclose(places, 0.1 * np.arange(6))
    np.testing.assert_allclose(masses, law.pmf(np.arange(6)), atol=1e-12, rtol=0)
    levels = [0.01, law.cdf(2), 0.5, 1 - 1e-12]
    np.testing.assert_allclose(work.ppf(levels), 0.1 * law.ppf(levels))
    assert work.pdf(0.25) == 0 and abs(work.atoms()[1].sum() - 1) < 1e-9
    assert (
        stats.chisquare(
            np.bincount(np.round(10 * work.rvs(5000, 1)).astype(int).clip(0, 7)),
            5000 * np.append(law.pmf(range(7)), law.sf(6)),
        ).pvalue
        > 0.01
    )


def test_kinks_on_a_lattice_are_exact(ring):
    """A vanishing vacation leaves the M/D/1 queue, whose work has Erlang's alternating sum."""
    work, x = ring((CompoundPoisson(0.5, 1), "exhaustive", 1e-13)).workload("a"), np.linspace(0, 6, 241)
    terms = [(0.5 * (k - x)) ** k / math.factorial(k) * np.exp(0.5 * (x - k)) * (k <= x) for k in range(7)]
    np.testing.assert_allclose(work.cdf(x), 0.5 * sum(terms), atol=1e-11, rtol=0)
    np.testing.assert_allclose(work.pdf([0.5, 1]), [0.25 * np.exp(0.25), 0.25 * (np.exp(0.5) - 1)], atol=1e-9, rtol=0)


def test_discrete_and_continuous_jobs_together(gathered):
    work, x = gathered([CompoundPoisson(0.2, 0.5), CompoundPoisson(0.4, Exponential(1))], 2), np.array([0.5, 0.8, 1, 2])

    def continuous(y):
        return (y >= 0) * (np.exp(-0.8) + (stats.poisson.pmf(JOBS[1:], 0.8) * stats.gamma.cdf(y, JOBS[1:])).sum(axis=0))

    expected = sum(stats.poisson.pmf(k, 0.4) * continuous(x - k / 2) for k in range(5))
    np.testing.assert_allclose(work.cdf(x), expected, atol=1e-10, rtol=0)
    np.testing.assert_allclose(work.atoms(1)[1], np.exp(-0.8) * stats.poisson.pmf(range(3), 0.4), atol=1e-12, rtol=0)
    assert work.ppf(expected[0] - 0.01) == 0.5


@pytest.mark.parametrize("other", [lp.GammaProcess(0.2, 0.1), lp.GammaProcess(0.2, 0.1, during="switchover:a")])
def test_discrete_jobs_beside_a_process_of_infinite_activity(gathered, other):
    work, x = gathered([CompoundPoisson(0.2, 0.5), other], 2), np.array([0.3, 0.8])
    expected = sum(stats.poisson.pmf(k, 0.4) * stats.gamma.cdf(x - k / 2, 0.8, scale=0.5) for k in range(2))
    np.testing.assert_allclose(work.cdf(x), expected, atol=1e-10, rtol=0)
    assert work.cdf(0) == 0


def test_a_lattice_that_fluid_has_shifted(gathered):
    work = gathered([CompoundPoisson(0.2, 0.5), Fluid(0.2)], 1)
    assert work.support() == pytest.approx((0.2, np.inf))
    np.testing.assert_allclose(
        work.cdf([0.19, 0.2, 0.3, 0.7, 1]), stats.poisson.cdf([-1, 0, 0, 1, 1], 0.2), atol=1e-10, rtol=0
    )


def test_atoms_of_times(ring):
    system = ring((CompoundPoisson(0.4, Exponential(1)), "exhaustive", lp.Discrete([0.25, 0.75], [0.5, 1])))
    away = system.intervisit_time("a")
    np.testing.assert_allclose(away.sf([0.4, 0.5, 0.7, 1]), [1, 0.75, 0.75, 0], atol=1e-10, rtol=0)
    np.testing.assert_allclose(away.ppf([0.1, 0.3]), [0.5, 1])
    places, masses = system.cycle_time("a").atoms(3)  # a visit takes no time if nobody came in the vacation before
    np.testing.assert_allclose(places, [0.5, 1])
    np.testing.assert_allclose(
        masses, np.array([0.25, 0.75]) * (0.25 * np.exp(-0.2) + 0.75 * np.exp(-0.4)), atol=1e-9, rtol=0
    )


@pytest.mark.parametrize("shape", [30, 400])
def test_nearly_equal_jobs_ripple_far_out(gathered, shape):
    work, x = gathered(CompoundPoisson(0.5, lp.Erlang(shape, 1)), 100), np.array([35.2, 50.3, 71.7])
    expected = (stats.poisson.pmf(JOBS[1:], 50) * stats.gamma.sf(x, shape * JOBS[1:], scale=1 / shape)).sum(axis=0)
    np.testing.assert_allclose(work.sf(x), expected, atol=1e-10, rtol=0)


def test_atoms_on_no_lattice_have_an_honest_error(gathered):
    work = gathered([CompoundPoisson(0.2, 1), CompoundPoisson(0.2, math.sqrt(2))], 60)
    x, k = np.array([1 + math.sqrt(2), 2.2, 20.3, 29.01, 41.5]), np.arange(80)
    sums, chances = np.add.outer(k, math.sqrt(2) * k), np.outer(*[stats.poisson.pmf(k, 12)] * 2)
    found = work.estimate("sf", x)
    assert (abs(found.value - [chances[sums > y].sum() for y in x]) <= found.error).all()
    assert (found.error < 1e-3).all()
    with pytest.warns(lp.AccuracyWarning, match="no known lattice"):
        work.atoms(3)


def test_the_tail_of_one_job_shows_each_sample(gathered):
    """In light traffic the work is nearly one job, so its tail shows each sample."""
    samples = np.random.default_rng(3).lognormal(size=20_000)
    x, rate = np.array([0.4, 1.7, 9.0]), 1e-5
    found = gathered(CompoundPoisson(rate, lp.Empirical(samples)), 1).estimate("sf", x)
    assert (abs(found.value - rate * (samples[:, None] > x).mean(axis=0)) <= found.error + rate**2).all()
    assert (found.error < 1e-5 * found.value).all()


def test_a_bounded_support(gathered):
    work = gathered(Fluid(0.5), lp.Uniform(2, 6))
    assert work.support() == pytest.approx((1, 3)) and work.decay_rate() == np.inf
    np.testing.assert_allclose(work.cdf([0.5, 1, 1.5, 2.9, 3, 4]), [0, 0, 0.25, 0.95, 1, 1], atol=1e-10, rtol=0)
    np.testing.assert_allclose(work.ppf([0, 0.25, 1]), [1, 1.5, 3], atol=1e-9, rtol=0)


@pytest.mark.parametrize(
    "inputs", [(), Fluid(0), CompoundPoisson(0, 1), CompoundPoisson(1, 0), CompoundPoisson(0.2, 1, during="visit:a")]
)
def test_a_queue_that_stays_empty(ring, inputs):
    work = ring((inputs, "gated", 1), (CompoundPoisson(0.3, Exponential(1)), "gated", Exponential(1))).workload("a")
    assert (work.support(), work.cdf(0), work.sf(1), work.mean(), work.var(), work.ppf(0.5)) == ((0, 0), 1, 0, 0, 0, 0)


def test_input_of_rate_zero_changes_nothing(ring):
    jobs = CompoundPoisson(0.3, Exponential(1))
    plain, padded = (ring((inputs, "gated", Exponential(1))) for inputs in (jobs, [jobs, Fluid(0)]))
    assert plain.workload(0).sf(0) == padded.workload(0).sf(0)
    assert plain.waiting_time(0).mean() == padded.waiting_time(0).mean()


@pytest.mark.parametrize("discipline", ["gated", "exhaustive", lp.PExhaustive(0.01)])
@pytest.mark.parametrize("flow", [Fluid(0.2), lp.GammaProcess(0.2, 0.1), lp.InverseGaussianProcess(0.2, 0.1)])
def test_input_that_never_pauses_leaves_no_atom(ring, discipline, flow):
    assert ring(([flow, CompoundPoisson(0.1, 1)], discipline, Exponential(1))).workload("a").cdf(0) == 0


def test_work_that_is_never_served_in_full_leaves_no_atom(ring):
    work = ring((CompoundPoisson(1e-3, Exponential(1)), lp.PExhaustive(1e-3), 1)).workload("a", "switching:a")
    assert work.cdf(0) == 0


def test_transient_states_do_not_widen_the_support(ring):
    system = ring((Fluid(0.2), "exhaustive", [Exponential(1), 1]), environment=lp.Environment([[0.5, 0.5], [0, 1]]))
    assert system.intervisit_time("a").support() == pytest.approx((1, 1))


@pytest.mark.parametrize("at", ["arbitrary", "polling:a", "switching:b"])
@pytest.mark.parametrize(
    ("own", "shared"),
    [
        ((), CompoundPoisson(0.2, 2, split={"a": 0.25, "b": 0.75})),
        (CompoundPoisson(0.3, Exponential(1)), CompoundPoisson(0.1, {"a": 0.5, "b": 1.5})),
        ([CompoundPoisson(0.3, Exponential(1)), CompoundPoisson(0.2, 0.5)], ()),
    ],
)
def test_taking_out_the_lattice_agrees_with_plain_inversion(ring, own, shared, at):
    """Between the atoms, and far enough out for a stray pole to show."""
    system = ring((own, "exhaustive", 0), (CompoundPoisson(0.2, 1), "gated", Exponential(0.5)), shared_input=shared)
    for work in system.workload("a", at), system.total_workload(at):
        x = np.array([0.25, 2.2, 9.3, 28.8])
        plain = invert(lambda s, work=work: (1 - work.estimate("lst", s).value) / s, x, tol=1e-8)
        assert plain.converged.all()
        np.testing.assert_allclose(work.sf(x), plain.value, atol=1e-8, rtol=0, equal_nan=False)
        assert work.atoms(30)[1].sum() <= 1 + 1e-12


def test_a_law_without_atoms_lists_none(ring):
    """The cycle is a switch-over plus a tenth of the cycle before, which has a Cantor law."""
    cycle = ring((Fluid(0.2), "gated", lp.Discrete((0.7, 0.3), (0.5, 2)), 2)).cycle_time("a")
    with pytest.warns(lp.AccuracyWarning):
        assert not len(cycle.atoms(1.5)[1])


def test_atoms_that_fluid_gathers_in_a_lattice_of_times_are_not_passed_over_in_silence(ring):
    system = ring((Fluid(0.2), "exhaustive", 1), (CompoundPoisson(0.2, 1.5), "exhaustive", 0))
    with pytest.warns(lp.AccuracyWarning, match="there may be more"):
        system.workload("a", "polling:a").atoms(0.9)


@pytest.mark.parametrize(
    "idle", [CompoundPoisson(0.3, Exponential(1), during="switchover:a"), Fluid(0.2, during="switchover:a")]
)
def test_input_during_a_period_of_no_length_is_no_input(ring, idle):
    system = ring((idle, "gated", 0), (Fluid(0.1), "gated", 1))
    assert system.workload("a").support() == (0, 0)
    np.testing.assert_allclose(system.total_workload().support(), [1 / 90, 1 / 9])


def test_samples_stay_near_atoms_on_no_lattice(gathered):
    with pytest.warns(lp.AccuracyWarning, match="too rough"):
        samples = gathered(Fluid(0.3), lp.Discrete((0.5, 0.5), (0.3, 1))).rvs(20000, 1)
    assert stats.binomtest(int((samples < 0.2).sum()), len(samples)).pvalue > 0.01


def test_atoms_of_custom_laws_are_not_left_out_in_silence(ring, gathered):
    constant, jobs = lp.CustomLaw(lambda s: np.exp(-s)), CompoundPoisson(0.3, Exponential(1))
    for distribution in (
        gathered(CompoundPoisson(0.3, constant), 1),
        gathered(lp.CustomProcess(lambda s: -0.3 * np.expm1(-s)), 1),
        ring((jobs, "exhaustive", constant)).cycle_time("a"),
    ):
        with pytest.warns(lp.AccuracyWarning, match="there may be more"):
            distribution.atoms(2)
    for smooth in (
        CompoundPoisson(0.3, lp.CustomLaw(lambda s: 1 / (1 + s))),
        lp.CustomProcess(lambda s: np.log1p(s) / 3),
    ):
        assert list(gathered(smooth, 1).atoms(2)[0]) in ([0], [])


def test_a_brownian_server_lifts_the_bound_on_fluid():
    """The work is uniform up to 0.2; in the fifth of the time that it is served, an exponential adds to it."""
    system = lp.PollingSystem([lp.Queue("a", Fluid(0.2), "exhaustive", 1, speed_variance=1)])
    x = np.array([0.05, 0.119, 0.2, 1, 30])
    below = np.minimum(x, 0.2)
    expected = 1 - below / 0.2 + np.exp(-1.6 * x) * np.expm1(1.6 * below) / 1.6
    for work in system.workload("a"), system.total_workload():
        assert work.support() == (0, np.inf) and work.decay_rate() == pytest.approx(1.6)
        np.testing.assert_allclose(work.sf(x, tol=1e-7), expected, rtol=1e-5)


def test_fluid_passes_ever_finer_steps_on_to_a_cycle_time():
    few = lp.Discrete(weights=(0.1, 0.8, 0.1), values=(2, 3, 7))
    rare = lp.Discrete(weights=(0.5, 0.25, 0.25), values=(0, 5, 20))
    mostly_exhaustive = lp.Mixture(weights=(0.25, 0.75), parts=(lp.Gated(), lp.Exhaustive()))
    queues = [
        lp.Queue("a", [Fluid(0.1), CompoundPoisson(0.015, few)], "exhaustive", 2, speed=0.7),
        lp.Queue("b", CompoundPoisson(0.017, rare), mostly_exhaustive, 7, speed=2),
        lp.Queue("c", [Fluid(0.3), CompoundPoisson(0.125, 1)], "exhaustive", 1, speed=3),
    ]
    cycle = lp.PollingSystem(queues).cycle_time("c")
    x = 1.001 * cycle.support()[0]
    found, bounds = cycle.estimate("sf", x, tol=1e-6), cycle.enclose("sf", x, width=1e-5)
    assert found.error < 1e-4
    assert bounds.low - found.error <= found.value <= bounds.high + found.error
