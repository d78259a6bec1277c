"""Models at the edges of what the shape of a distribution is assumed to be."""

import math

import numpy as np
import pytest
from scipy import stats

import lst_polling as lp

LAST = "switchover:c"
EITHER = lp.Mixture((0.5, 0.5), [lp.Gated(), lp.Exhaustive()])


def poisson(rate, mean=1.0, **options):
    return lp.CompoundPoisson(rate, lp.Exponential(mean), **options)


def unit_jobs(rate, **options):
    return lp.CompoundPoisson(rate, lp.Deterministic(1), **options)


def alone(flow, switchover=1.0):
    return lp.PollingSystem([lp.Queue("a", flow, "exhaustive", switchover)])


def after_one_unit(first, second, **options):
    """Inputs that flow only in the LAST period: the workloads are those processes at time 1."""
    queues = [lp.Queue("a", first, "gated", 0.5), lp.Queue("b", second, "gated", 0), lp.Queue("c", (), "gated", 1)]
    return lp.PollingSystem(queues, **options).joint_workload(["a", "b"], "polling:a")


def compound_tail(rate, x):
    """Of a Poisson number of exponential jobs with mean 1."""
    jobs = np.arange(1, 200)
    return stats.poisson(rate).pmf(jobs) @ stats.gamma(jobs).sf(x)


@pytest.mark.parametrize("point", [(50, 30), (0, 40), (200, 1)])
def test_a_far_joint_tail_of_independent_queues_is_a_product(point):
    joint = after_one_unit(poisson(0.2, during=LAST), poisson(0.3, during=LAST))
    exact = compound_tail(0.2, point[0]) * compound_tail(0.3, point[1])
    assert joint.sf(point) == pytest.approx(exact, rel=1e-6, abs=0)


def test_a_lattice_beside_a_shifted_coordinate():
    joint = after_one_unit(unit_jobs(0.2, during=LAST), [lp.Fluid(0.1, during=LAST), poisson(0.3, during=LAST)])
    exact = stats.poisson(0.2).cdf(1) * (1 - compound_tail(0.3, 0.9))
    assert joint.cdf([[1, 1], [1, 0.05]]) == pytest.approx([exact, 0], abs=1e-8)


def test_split_discrete_jobs_put_atoms_on_a_line():
    joint = after_one_unit((), (), shared_input=unit_jobs(0.125, split={"a": 0.3, "b": 0.7}, during=LAST))
    jobs = stats.poisson(0.125)
    assert joint.cdf([[5, 0.7], [5, 2.1], [0.6, 1.4], [0, 0]]) == pytest.approx(jobs.cdf([1, 3, 2, 0]), abs=1e-8)
    assert joint.sf([0, 14]) == pytest.approx(jobs.sf(20), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "system",
    [
        lp.PollingSystem([lp.Queue("a", poisson(0.3), EITHER, 1), lp.Queue("b", poisson(0.2), "gated", 1)]),
        lp.PollingSystem(
            [lp.Queue("a", poisson(0.3), "exhaustive", 0.1), lp.Queue("b", poisson(0.2), lp.PExhaustive(0.5), 0.1)],
            route=["a", "b", "a"],
        ),
    ],
    ids=["mixture", "table"],
)
def test_the_total_work_decays_as_in_a_queue_without_switchovers(system):
    assert system.total_workload().decay_rate() == pytest.approx(1 - 0.5, rel=1e-8, abs=0)


def test_a_rare_state_with_long_switchovers_sets_the_decay_rate():
    walks, chain = [lp.Exponential(0.1), lp.Exponential(3)], lp.Environment([[0.99, 0.01], [0.5, 0.5]])
    system = lp.PollingSystem([lp.Queue("a", poisson(0.3), "exhaustive", walks)], environment=chain)
    assert system.waiting_time("a").decay_rate() == pytest.approx(1 / 3, rel=1e-8, abs=0)


@pytest.mark.parametrize("load", [1e-9, 0.999])
def test_extreme_loads(load):
    system = alone(poisson(load), 2.0)
    assert system.waiting_time("a").mean() == pytest.approx(load / (1 - load) + 1, rel=1e-9, abs=0)
    assert system.queue_length("a").decay_rate() == pytest.approx(-math.log(load), rel=1e-8, abs=0)
    assert system.cycle_time("a").decay_rate() == pytest.approx((1 - math.sqrt(load)) ** 2, rel=1e-8, abs=0)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_a_queue_may_measure_its_work_in_a_unit_of_its_own(unit):
    def joint(unit):
        first = lp.Queue("a", poisson(0.3, unit), "exhaustive", 1, speed=unit)
        return lp.PollingSystem([first, lp.Queue("b", poisson(0.2), "exhaustive", 0)]).joint_workload()

    assert joint(unit).sf([unit, 1]) == pytest.approx(joint(1).sf([1, 1]), abs=1e-8)
    assert joint(unit).corr() == pytest.approx(joint(1).corr(), abs=1e-9)


def test_heavy_jobs_leave_a_count_light_if_nobody_arrives_during_their_service():
    heavy = lp.CompoundPoisson(0.3, lp.Lomax(1.5, 1), during="switchover:a")
    system = lp.PollingSystem([lp.Queue("a", heavy, "gated", 1)])
    assert system.workload("a").mean() == math.inf
    # Arrivals gather for one unit, and then wait for the services before theirs and for their own.
    assert system.queue_length("a").mean() == pytest.approx((0.3 / 2 + 0.3**2 / 2 + 0.3) / 1.3, rel=1e-9, abs=0)


def test_fluid_with_bounded_switchovers_has_bounded_support():
    first = lp.Queue("a", lp.Fluid(0.3), "exhaustive", lp.Uniform(1, 2))
    system = lp.PollingSystem([first, lp.Queue("b", lp.Fluid(0.2), "gated", lp.Uniform(0.5, 1))])
    cycle = np.array([1.5, 3]) / (1 - 0.5)
    assert system.cycle_time("a").support() == pytest.approx(cycle)
    assert system.workload("a", "polling:a").support() == pytest.approx(0.3 * 0.7 * cycle)
    assert system.workload("b").support() == pytest.approx([0.2**2, 0.2] * cycle)


def test_a_level_that_an_atom_just_reaches_belongs_to_it():
    work = alone(lp.CompoundPoisson(0.3, lp.Deterministic(0.7)), 1.1).workload("a", "polling:a")
    jobs, few, many = stats.poisson(0.33), np.arange(5), np.arange(0, 25, 4)
    assert work.ppf(jobs.cdf(few)) == pytest.approx(0.7 * few)
    assert work.isf(jobs.sf(many)) == pytest.approx(0.7 * many)


def test_jobs_of_size_zero_are_counted():
    system = alone(lp.CompoundPoisson(0.6, lp.Discrete((0.5, 0.5), (0, 1))))
    wait = 0.6 * 0.5 / 2 / (1 - 0.3) + 0.5
    assert system.waiting_time("a").mean() == pytest.approx(wait, rel=1e-9, abs=0)
    assert system.queue_length("a").mean() == pytest.approx(0.6 * (wait + 0.5), rel=1e-9, abs=0)


@pytest.mark.parametrize("rate", [3e5, 1e7])
def test_far_counts_have_no_bias_from_their_steps(rate):
    count = alone(poisson(rate, 0.1 / rate)).queue_length("a", "polling:a")
    k = np.floor(rate + np.array([-2, 1, 4]) * math.sqrt(rate))
    np.testing.assert_allclose(count.sf(k), stats.poisson.sf(k, rate), rtol=1e-8)


def test_nor_has_a_far_geometric_tail():
    count = alone(poisson(0.5), lp.Exponential(1)).queue_length("a", "polling:a")
    assert count.logsf(263_000) == pytest.approx(-263_001 * math.log(3), abs=1e-7)


@pytest.mark.parametrize("tol", [1e-10, 1e-4])
@pytest.mark.parametrize("discrete", [False, True])
def test_a_low_quantile_is_within_its_error_and_flagged_if_that_is_wide(tol, discrete):
    system, q = alone(poisson(1e4, 1e-5), 1 if discrete else lp.Erlang(20, 1)), 10.0 ** -np.arange(2, 18, 3)
    found = (system.queue_length("a", "polling:a") if discrete else system.intervisit_time("a")).estimate(
        "ppf", q, tol=tol
    )
    expected = stats.poisson.ppf(q, 1e4) if discrete else stats.gamma.ppf(q, 20, scale=0.05)
    assert found.converged[0] and not found.converged[-1]
    assert (abs(found.value - expected) <= found.error).all()
    np.testing.assert_allclose(found.value[found.converged], expected[found.converged], rtol=1e-3, equal_nan=False)


@pytest.mark.parametrize("jobs", [lp.Lognormal(2, 1), lp.Lognormal(3.5, 1), lp.Weibull(0.2, 1)], ids=repr)
def test_moments_of_very_variable_jobs_follow_takacs(jobs):
    """The wait is that of M/G/1, plus a uniform share of the switch-over."""
    plain = [1.0]
    for k in range(1, 5):
        plain.append(sum(math.comb(k, j) * jobs.moment(j + 1) / (j + 1) * plain[k - j] for j in range(1, k + 1)))
    wait = alone(lp.CompoundPoisson(0.5, jobs)).waiting_time("a")
    for k in range(1, 5):
        assert wait.moment(k) == pytest.approx(
            sum(math.comb(k, j) * plain[j] / (k - j + 1) for j in range(k + 1)), rel=1e-9, abs=0
        )
