"""Points that equal a least value, a lattice point or an instant in exact arithmetic, and differ from it in doubles.

Two checks need no reference: a distribution function is right-continuous, and no probability depends on the time unit.
"""

import math

import numpy as np
import pytest
from scipy import stats

import lst_polling as lp

EXP = lp.Exponential
UNITS = 1, 3, 10


def relatively(expected, tol=1e-9):
    return pytest.approx(expected, rel=tol, abs=0)


def typed(x):
    """As a user would type it."""
    return float(f"{x:.15g}")


def random_ring(seed, unit):
    """Short decimals throughout, mostly constant switch-overs, and often fluid, so that there are many ties."""
    rng = np.random.default_rng(seed)

    def length(low, high):
        return typed(rng.integers(low, high) / 10 * unit)

    def queue(name, count):
        mean, time = length(1, 12), length(1, 15)
        laws = [EXP(mean), lp.Gamma(0.4, mean), lp.Lomax(3, mean), lp.Deterministic(mean), lp.Uniform(0, 2 * mean)]
        flows = [lp.CompoundPoisson(rng.integers(1, 5) / 10 / count / mean, laws[rng.integers(5)])]
        flows += [lp.Fluid(rng.integers(1, 3) / 10)] * int(rng.random() < 1 / count)
        times = [time, time, time, lp.Discrete([0.6, 0.4], [time, typed(2 * time)]), lp.Uniform(time, 2 * time)]
        return lp.Queue(name, flows, str(rng.choice(["exhaustive", "exhaustive", "gated"])), times[rng.integers(5)])

    count = rng.integers(1, 3)
    return lp.PollingSystem([queue(name, count) for name in "ab"[:count]])


def assert_agree(estimates, slack=1e-12):
    values, errors = np.array([(found.value, found.error) for found in estimates]).swapaxes(0, 1)
    assert np.isfinite(errors).all()
    assert (abs(values - values[0]) <= 2 * (errors + errors[0]) + slack).all()


MEASURES = {
    "work at polling": lambda system: system.workload("a", "polling:a"),
    "total work": lambda system: system.total_workload("polling:a"),
    "cycle": lambda system: system.cycle_time("a"),
    "intervisit": lambda system: system.intervisit_time("a"),
}


@pytest.mark.parametrize("seed", range(16))
def test_the_least_value_has_the_same_atom_in_any_unit_and_from_the_right(seed):
    measure = list(MEASURES.values())[seed % len(MEASURES)]
    found = []
    for unit in UNITS:
        law = measure(random_ring(seed, unit))
        low = typed(law.support()[0])
        found.append(law.estimate("cdf", low))
        assert found[-1].converged and law.estimate("sf", low).converged and law.cdf(low * (1 - 1e-11) - 1e-300) == 0
    assert_agree(found)
    # A gamma law of shape 0.4 has a mass of about 1e-3 so close to 0, and a loop of fluid leaves up to a tenth.
    beside = law.estimate("cdf", low + 1e-8, tol=1e-3)
    assert -2 * beside.error <= beside.value - found[-1].value <= 2 * beside.error + (3e-3 if found[-1].value else 0.1)
    if found[-1].value > 1e-3:
        assert law.ppf(found[-1].value / 2, tol=1e-3) == law.support()[0]


@pytest.mark.parametrize("jobs", [EXP(1), lp.Gamma(0.2, 1), lp.Lognormal(1, 1), lp.Deterministic(1)], ids=repr)
@pytest.mark.parametrize(("drift", "pause"), [(0.2, 0.7), (0.3, 1.1), (0.1, 0.3)])
def test_the_least_work_needs_a_switchover_with_no_job(ring, jobs, drift, pause):
    system = ring(([lp.CompoundPoisson(0.3, jobs), lp.Fluid(drift)], "exhaustive", pause))
    work, low, atom = system.workload("a", "polling:a"), typed(drift * pause), math.exp(-0.3 * pause)
    assert work.cdf(low) == relatively(atom)
    assert np.ravel(work.atoms(work.support()[0])) == relatively([low, atom])
    # The cycle is least if no job comes in the switch-over before it, nor while the fluid is served.
    least = pause / (1 - drift)
    assert system.cycle_time("a").cdf(typed(least)) == relatively(math.exp(-0.3 * least))


def test_the_least_value_with_digits_and_the_density_there(ring):
    work = ring(([lp.CompoundPoisson(0.3, EXP(1)), lp.Fluid(0.2)], "exhaustive", 0.7)).workload("a", "polling:a")
    assert float(work.cdf(0.14, digits=25)) == relatively(math.exp(-0.21), 1e-15)
    assert work.pdf(0.14, tol=1e-9) == relatively(0.21 * math.exp(-0.21), 1e-7)


def test_the_least_cycle_needs_each_switchover_at_its_shortest(ring):
    cycle = ring((lp.Fluid(0.2), "exhaustive", lp.Discrete((0.7, 0.3), (0.5, 2)))).cycle_time("a")
    assert cycle.cdf(0.625) == relatively(0.7**2)


@pytest.mark.parametrize("pause", [1000.1, 7e4 + 0.7])
def test_a_lattice_far_from_zero_keeps_its_points(ring, pause):
    cycle = ring((lp.CompoundPoisson(1 / pause, 0.001), "gated", pause)).cycle_time("a")
    places = [typed(pause + k / 1000) for k in range(6)]
    between = cycle.cdf(np.add(places, 5e-4), tol=1e-4)
    assert cycle.cdf(places, tol=1e-4) == relatively(between, 1e-3)
    assert cycle.atoms(places[-1], tol=1e-4)[1].cumsum() == relatively(between, 1e-3)


def test_fluid_that_pauses_leaves_an_atom_at_an_arbitrary_epoch(ring):
    """The fluid comes after the gate has closed, so it waits in b for a whole cycle."""
    jobs = lp.CompoundPoisson(0.3, EXP(1))
    flows = [jobs, lp.Fluid(0.2, during=["switchover:a"])]
    work = ring((jobs, "globally_gated", 0.7), (flows, "globally_gated", 1.1)).workload("b")
    assert work.support()[0] == relatively(0.14)
    assert work.cdf(0.14) == relatively(work.cdf(0.14 + 1e-6, tol=1e-7), 1e-4) and work.cdf(0.14) > 0.1


@pytest.mark.parametrize(("measure", "x"), [("waiting_time", 1000), ("sojourn_time", 300.7), ("waiting_time", 2e4)])
def test_a_heavy_tail_on_a_lattice_is_the_same_in_any_unit(ring, measure, x):
    """With the unit 10 the step is 1, and nothing is rounded."""
    tails = []
    for unit in UNITS:
        size = typed(0.1 * unit)
        system = ring((lp.CompoundPoisson(2 / unit, size), "exhaustive", lp.Lomax(4, size)))
        tails.append(getattr(system, measure)("a").sf(typed(x * unit), tol=1e-8))
    assert tails[:2] == relatively([tails[2]] * 2, 2e-6)


def test_a_tail_beyond_the_range_of_doubles_is_found_with_digits_or_says_so(ring):
    """So far out, the tail is that of one long job: load / (1 - load) times the tail of its residual."""
    work = ring((lp.CompoundPoisson(0.5, lp.Lomax(1.1, 1)), "exhaustive", EXP(1))).workload("a")
    assert float(work.sf(1e67, digits=8, tol=1e-5)) == relatively((1e67 / 0.1) ** -0.1, 1e-3)
    found = work.estimate("sf", 1e67)
    assert not found.converged and "decades" in found.reason and abs(found.value - 1e68**-0.1) <= found.error < 1e-5


@pytest.mark.parametrize("function", ["cdf", "sf"])
def test_a_joint_heavy_tail_beyond_the_range_is_not_cut_off_in_silence(ring, function):
    jobs = lp.CompoundPoisson(0.3, lp.Lomax(1.05, 1))
    joint = ring((jobs, "gated", EXP(1)), (jobs, "gated", EXP(1))).joint_workload()
    assert not joint.estimate(function, [1e40, 0], tol=1e-4).converged


@pytest.mark.parametrize(("drift", "pause"), [(0.2, 0.7), (0.3, 1.1)])
def test_a_joint_value_at_the_least_work(ring, drift, pause):
    """When a is polled, both queues hold what came in the last switch-over, as b has just been emptied."""
    jobs = lp.CompoundPoisson(0.3, EXP(1))
    system = ring(([jobs, lp.Fluid(drift)], "exhaustive", 0), (jobs, "exhaustive", pause))
    joint, low = system.joint_workload(at="polling:a"), typed(drift * pause)
    other, atom = joint.marginal("b"), joint.marginal("a").cdf(low)
    assert atom > 0.2
    for x in low, low * (1 + 1e-11):
        assert joint.cdf([[x, 0], [x, 1.3]], tol=1e-6) == relatively(atom * other.cdf([0, 1.3]), 1e-6)
        assert joint.sf([x, 1.3], tol=1e-6) == relatively((1 - atom) * other.sf(1.3), 1e-6)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize(("drift", "backlog", "pause"), [(0.5, 4, 1), (0.2, 0.56, 0.4)])
def test_a_queue_with_fluid_is_empty_for_an_instant(ring, drift, backlog, pause, unit):
    """It is then empty if no job has come by then."""
    backlog, pause = typed(backlog * unit), typed(pause * unit)
    t = np.array([typed((backlog + k * pause) / (1 - drift)) for k in (0, 1, 3)])
    for rate in 0, 0.1 / unit:
        flows = [lp.Fluid(drift), *[lp.CompoundPoisson(0.1 / unit, EXP(unit))] * bool(rate)]
        system = ring((flows, "exhaustive", pause))
        assert system.transient(t, {"a": backlog}).workload("a").cdf(0) == pytest.approx(np.exp(-rate * t), abs=1e-6)
        for beside in t * (1 - 1e-9), t * (1 + 1e-9):
            assert system.transient(beside, {"a": backlog}).workload("a").cdf(0) == pytest.approx(0 * t, abs=1e-6)


@pytest.mark.parametrize("x", [0, 1e-12, 1e-8, 1e-5])
def test_the_work_is_right_continuous_at_the_instant_that_the_first_visit_ends(ring, x):
    work = ring((lp.Fluid(0.5), "exhaustive", EXP(1))).transient(8, {"a": 4}).workload("a")
    found = work.estimate("cdf", x, tol=1e-3)
    assert abs(found.value - 1) <= found.error <= 1.1 and (x or found.converged)


def test_an_instant_that_needs_a_constant_job_is_right_or_flagged(ring):
    """The queue empties at 10 after one job, which came in the first visit. Without one it empties at 8 and 11."""
    system = ring(([lp.Fluid(0.5), lp.CompoundPoisson(0.1, 1.0)], "exhaustive", 1.5))
    found = system.transient(10, {"a": 4}).workload("a").estimate("cdf", 0, tol=1e-3)
    assert abs(found.value - 0.8 * math.exp(-1)) <= found.error < 1


@pytest.mark.parametrize("discipline", ["gated", "exhaustive", "globally_gated", lp.PExhaustive(0.5)], ids=str)
def test_a_transient_of_fluid_alone_is_one_atom_that_moves_as_its_mean_does(ring, discipline):
    """A trace of jobs makes the model random, so that its mean is inverted."""
    certain, nearly = (
        ring((lp.Fluid(0.3), discipline, 0.7), ([lp.Fluid(0.2), *jobs], discipline, 0.4)).transient(9.3, {"b": 2})
        for jobs in ([], [lp.CompoundPoisson(1e-9, EXP(1))])
    )
    work, level = certain.workload("b"), certain.workload("b").mean()
    assert level == relatively(nearly.workload("b").estimate("mean").value, 1e-4)
    assert work.cdf([level * (1 - 1e-9), typed(level)]).tolist() == [0, 1] and work.var() == 0
    assert [*work.ppf([0.01, 0.99]), *np.ravel(work.atoms())] == relatively([level, level, level, 1], 1e-13)


@pytest.mark.parametrize("seed", range(8))
def test_a_transient_at_its_ties_is_the_same_in_any_unit(seed):
    """The times are those at which the backlog would be gone, and the next switch-over would end."""
    found = []
    for unit in UNITS:
        system, backlog = random_ring(seed, unit), typed(0.72 * unit)
        first = system.queues[0]
        drift = sum(flow.rate for flow in first.input if isinstance(flow, lp.Fluid))
        t = [typed(backlog / 3), backlog, typed(backlog / (1 - drift))]
        x = [typed(backlog * 2 / 3), 0, 0]
        found.append(system.transient(t, {"a": backlog}).workload("a").estimate("cdf", x, tol=1e-2))
    assert_agree(found)
    assert drift or found[0].value[1] == relatively(math.exp(-first.input[0].rate * backlog), 1e-2)


@pytest.mark.parametrize("backlog", [12, 700.7])
def test_a_transient_quantile_on_a_lattice_above_a_backlog_is_its_atom(ring, backlog):
    """Until the backlog is gone, the work is what is left of it and a Poisson number of jobs."""
    work = ring((lp.CompoundPoisson(3, 0.1), "gated", 1)).transient(1.1, {"a": backlog}).workload("a")
    jobs = np.array([1, 3, 6])
    places = [typed(backlog - 1.1 + k / 10) for k in jobs]
    assert work.cdf(places) == relatively(stats.poisson.cdf(jobs, 3.3), 1e-6)
    found = work.estimate("ppf", stats.poisson.cdf(jobs, 3.3) - 0.01)
    assert found.value == relatively(places, 1e-15) and not found.error.any()


def test_atoms_crowd_towards_a_least_value_that_needs_no_job_in_any_earlier_cycle():
    """The gate hands a share of 1e-4 of each delay on to the next cycle, so a job matters for a few cycles."""
    rate, share = 0.002, 1e-4
    jobs = lp.CompoundPoisson(rate, lp.Deterministic(0.7))
    queues = [lp.Queue("a", lp.Fluid(share), "gated", 1.4), lp.Queue("b", jobs, "exhaustive", 0)]
    work, cycle = lp.PollingSystem(queues).workload("a", "polling:a"), 1.4 / (1 - share)
    found = work.cdf(share * cycle * (1 + np.array([0, 1e-10, 1e-6, 1e-2])))
    assert found == relatively([0, *np.exp(-rate * cycle * np.array([3, 2, 1]))], 1e-8)


@pytest.mark.parametrize("batch", [2, 3])
def test_a_heavy_tail_keeps_the_steps_of_its_batches_in_a_raised_precision(batch):
    """The work is a multiple of the batch, so its tail is flat between those. The sum has a taper in that precision."""
    jobs = lp.CompoundPoisson(0.1, lp.Deterministic(0.5), batch=lp.Deterministic(batch))
    work = lp.PollingSystem([lp.Queue("a", jobs, "exhaustive", lp.Lomax(2.5, 10))]).workload("a", "polling:a")
    for x in 300, 600, 1134, 2400:
        for tol in 1e-10, 1e-11, 1e-12:
            found = work.estimate("sf", [x, x + 0.5], tol=tol)
            assert abs(found.value[0] - found.value[1]) <= found.error.sum() < found.value[0] / 10
