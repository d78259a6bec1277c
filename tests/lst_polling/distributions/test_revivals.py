"""Oscillations from jobs and from switch-overs, against mixtures that are known in full."""

import numpy as np
import pytest
from scipy import stats

import lst_polling as lp

BATCHES = np.arange(120)


def during_batches(ring, flow, discipline="gated", rate=30):
    """Queue a is fed while b serves the unit jobs that came in a unit of time."""
    batches = lp.CompoundPoisson(rate, 1, during="switchover:a")
    return ring((flow, "gated", 1), (batches, discipline, 0))


@pytest.mark.parametrize("discipline", ["gated", "exhaustive"])
@pytest.mark.parametrize("shape", [300, 30_000])
def test_a_nearly_steady_input_shows_the_jobs_of_another_queue(ring, discipline, shape):
    flow = lp.GammaProcess(0.1, 0.01 / shape, during="visit:b")
    work, x = during_batches(ring, flow, discipline).workload("a", "polling:a"), np.linspace(2.5, 5, 23)
    expected = stats.gamma.sf(x[:, None], shape * BATCHES[1:], scale=0.1 / shape) @ stats.poisson.pmf(BATCHES[1:], 30)
    np.testing.assert_allclose(work.sf(x), expected, rtol=1e-8, equal_nan=False)


def test_so_does_a_count_beyond_the_reach_of_its_generating_function(ring):
    flow = lp.CompoundPoisson(1e4, lp.Exponential(1e-5), during="visit:b")
    count, k = during_batches(ring, flow).queue_length("a", "polling:a"), np.arange(267_682, 400_000, 17_003)
    expected = stats.poisson.sf(k[:, None], 1e4 * BATCHES[1:]) @ stats.poisson.pmf(BATCHES[1:], 30)
    np.testing.assert_allclose(count.sf(k), expected, atol=1e-10, rtol=0, equal_nan=False)


@pytest.mark.parametrize("size", [12, 100])
def test_many_two_valued_switchovers_make_a_comb(size):
    """With no input the cycle is a binomial sum, which one gamma switch-over blurs a little."""
    lumpy = [lp.Queue(f"q{k}", (), "gated", lp.Discrete((0.5, 0.5), (0.1, 1.1))) for k in range(size)]
    system = lp.PollingSystem([lp.Queue("a", (), "gated", lp.Gamma(20, 0.3)), *lumpy])
    k, x = np.arange(size + 1), 0.6 * size + np.linspace(0.2, 5, 13)
    expected = stats.gamma.sf(x[:, None] - 0.1 * size - k, 20, scale=0.015) @ stats.binom.pmf(k, size, 0.5)
    np.testing.assert_allclose(system.cycle_time("a").cdf(x), 1 - expected, atol=1e-10, rtol=0, equal_nan=False)


def test_noisy_input_needs_no_more_nodes_beside_constant_jobs(ring):
    def evaluations(jobs):
        queues = [(lp.CompoundPoisson(0.45, law), "gated", 1) for law in (lp.Exponential(1), jobs)]
        return ring(*queues).workload("a").estimate("cdf", 150).evaluations

    assert evaluations(lp.Deterministic(1)) == evaluations(lp.Exponential(1))


def dense_tail(distribution, x, nodes=1 << 14):
    """A plain Fourier series with a Gaussian taper, on far more nodes than any ripple here needs."""
    k = np.arange(nodes) + 0.5
    s = (28 + 2j * np.pi * k) / (4 * x)
    terms = (1 - distribution.lst(s)) / s * np.exp(s * x) * np.exp(-36 * (k / nodes) ** 8)
    return terms.sum().real / (2 * x)


TRICKLE, RARE = lp.CompoundPoisson(1000, lp.Exponential(2e-5)), lp.CompoundPoisson(0.001, lp.Exponential(10))


@pytest.mark.parametrize(
    ("flow", "ask", "x"),
    [
        ([TRICKLE, RARE], lambda system: system.workload("a", "polling:a"), 0.63),
        ([TRICKLE, RARE], lambda system: system.workload("a"), 0.63),
        (TRICKLE, lambda system: system.total_workload("switching:b"), 0.63),
        (TRICKLE, lambda system: system.total_workload(), 0.63),
        (TRICKLE, lambda system: system.intervisit_time("b"), 0.83),
        (TRICKLE, lambda system: system.waiting_time("b"), 1.53),
    ],
)
def test_oscillations_beside_rare_large_jobs_and_beside_the_jobs_themselves(ring, flow, ask, x):
    distribution = ask(ring((flow, "exhaustive", 0.05), (lp.CompoundPoisson(0.8, 1), "exhaustive", 0.1)))
    assert distribution.sf(x) == pytest.approx(dense_tail(distribution, x), abs=1e-10)


def test_a_far_point_does_not_spoil_a_near_one(ring):
    flows = [lp.CompoundPoisson(0.4, lp.Exponential(1)), lp.CompoundPoisson(0.2, lp.Exponential(1))]
    system = ring(*((flow, "gated", 0.5) for flow in [*flows, lp.CompoundPoisson(0.3, 1)]))
    joint = system.joint_workload(["a", "b"], "polling:a")
    assert joint.cdf([[2, 2], [70, 70]])[0] == pytest.approx(joint.cdf([2, 2]), abs=1e-8)


def test_jobs_wipe_out_a_comb_beyond_the_switchovers():
    jobs, away = lp.CompoundPoisson(0.007, lp.Exponential(1)), lp.Discrete([0.9, 0.1], [0.1, 1])
    wait = lp.PollingSystem(lp.Queue(f"q{k}", jobs, "gated", away) for k in range(100)).waiting_time(0)
    found = wait.estimate("sf", [70, 80, 94])
    assert found.evaluations < 1000 and wait.estimate("sf", [24, 50, 94]).converged.all()


def one_size_mostly(sizes, weights, jobs):
    """The work that arrives in one constant switch-over, and its distribution function by an FFT."""
    sizes, weights = np.array(sizes), np.array(weights)
    rate = 0.1 / (weights @ sizes)
    queue = lp.Queue("a", lp.CompoundPoisson(rate, lp.Discrete(weights, sizes)), "exhaustive", jobs / rate)
    length = 1 << int(np.log2(jobs * weights @ sizes + 20 * np.sqrt(jobs * weights @ sizes**2) + 40 * sizes.max()) + 1)
    one_job = np.fft.rfft(np.bincount(sizes, weights, length))
    masses = np.fft.irfft(np.exp(jobs * (one_job - 1)), length)
    return lp.PollingSystem([queue]).workload("a", "polling:a"), np.cumsum(masses)


@pytest.mark.parametrize(
    ("sizes", "weights", "jobs", "x", "tol"),
    [
        pytest.param([350, 204, 376], [0.995, 0.0027, 0.0023], 3526, 1236455, 1e-5, id="highest between two steps"),
        pytest.param([272, 374, 337], [0.98, 0.0082, 0.0118], 5322, 1415571, 1e-6, id="beyond the 40th harmonic"),
        pytest.param([42, 53], [0.98, 0.02], 641, 26605, 1e-4, id="largest among many"),
        pytest.param([2, 19], [0.98, 0.02], 61, 133, 1e-4, id="mirror image"),
    ],
)
def test_the_harmonic_that_matters_is_found_when_most_jobs_have_one_size(sizes, weights, jobs, x, tol):
    work, expected = one_size_mostly(sizes, weights, jobs)
    for point in x - 2, x, x + 3:
        found = work.estimate("cdf", point + 0.25, tol=tol)
        assert abs(found.value - expected[point]) <= (tol if found.converged else 2 * found.error)
        assert found.error < 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_a_lattice_with_one_common_size_is_right_or_flagged(seed):
    rng = np.random.default_rng(seed)
    for _ in range(10):
        sizes = rng.choice(np.arange(1, rng.choice([5, 20, 60])), 3, replace=False)
        rare, tol = rng.choice([0.005, 0.02, 0.1]), rng.choice([1e-3, 1e-4, 1e-5])
        work, expected = one_size_mostly(sizes, [1 - rare, 0.7 * rare, 0.3 * rare], 10 ** rng.uniform(1, 3))
        points = expected.searchsorted(rng.uniform(0.1, 0.9, 3))
        found = work.estimate("cdf", points + 0.25, tol=tol)
        assert (abs(found.value - expected[points]) <= tol)[found.converged].all()


@pytest.mark.parametrize(("rate", "switchover"), [(0.175, 0.5), (0.4, 2.0)])
@pytest.mark.parametrize("tol", [1e-3, 1e-5])
def test_constant_jobs_that_are_served_by_halves_are_right_or_flagged(ring, rate, switchover, tol):
    """The work is the sum of 2^-k N_k. An FFT gives its first 17 terms, and the others add less than 2^-13."""
    step, x = 2.0**-16, np.array([0.2205, 0.4381, 0.8047, 1.5664])
    jobs = np.fft.rfft(np.bincount(2 ** np.arange(17), minlength=1 << 20))
    cdf = np.cumsum(np.fft.irfft(np.exp(rate * switchover * (jobs - 17))))
    low, high = cdf[(x / step).astype(int) - 8], cdf[(x / step).astype(int)]
    work = ring((lp.CompoundPoisson(rate, 1.0), lp.PExhaustive(0.5), switchover)).workload("a", "polling:a")
    for point, least, most in zip(x, low, high, strict=True):
        found = work.estimate("cdf", point, tol=tol)
        assert max(least - found.value, found.value - most) <= (tol if found.converged else found.error)


def compound(rate, switchover, sizes, weights, length):
    """The distribution function of the units that a Poisson stream of batches brings in one switch-over."""
    batch = np.fft.rfft(np.bincount(sizes, weights, length))
    return np.cumsum(np.fft.irfft(switchover.lst(rate * (1 - batch)), length))


@pytest.mark.parametrize("measure", ["queue_length", "workload"])
@pytest.mark.parametrize(
    ("sizes", "switchover", "x", "tol"),
    [
        pytest.param([10, 2], lp.Erlang(50, 30_000), 2760, 1e-10, id="narrow peaks of a random switch-over"),
        pytest.param([6, 4], lp.Gamma(80.5, 50_000), 2900, 1e-8, id="the same, with other sizes"),
        pytest.param([38, 2], lp.Deterministic(300_000), 103_200, 1e-5, id="a high harmonic of large batches"),
    ],
)
def test_batches_that_skip_the_odd_numbers_leave_steps(ring, measure, sizes, switchover, x, tol):
    flow = lp.CompoundPoisson(0.01, 1.0, batch=lp.Discrete([0.9, 0.1], sizes))
    found = getattr(ring((flow, "exhaustive", switchover)), measure)("a", "polling:a").estimate("cdf", x, tol=tol)
    expected = compound(0.01, switchover, sizes, [0.9, 0.1], 1 << 18)[x]
    assert found.converged and abs(found.value - expected) <= tol


@pytest.mark.parametrize("level", [0.15, 0.35])
def test_a_quantile_beside_a_flagged_step_is_right_or_flagged(ring, level):
    packets = lp.CompoundPoisson(0.002, lp.Discrete([0.999, 0.001], [5, 6]))
    work = ring(([packets, lp.CompoundPoisson(0.00015, lp.Exponential(0.035))], "exhaustive", lp.Erlang(64, 20_000)))
    found = work.workload("a").estimate("ppf", level, tol=1e-6)
    there = work.workload("a").estimate("cdf", found.value, tol=1e-6)
    assert not found.converged or there.value + there.error >= level - 1e-6


@pytest.mark.parametrize("switchover", [725, 7250, 72_500])
def test_the_variance_of_a_count_of_thousands_is_that_of_the_work_of_unit_jobs(ring, switchover):
    flows = (lp.CompoundPoisson(rate, 1.0, batch=4) for rate in (0.07, 0.004))
    system = ring(*((flow, "gated", lp.Erlang(75, switchover)) for flow in flows))
    expected = system.workload("a", "polling:a").var()
    assert system.queue_length("a", "polling:a").var() == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(("seed", "block", "as_batches"), [(0, 32, False), (1, 32, False), (2, 4, True)])
def test_sizes_that_are_mostly_whole_blocks_leave_steps(ring, seed, block, as_batches):
    """Between the harmonics of the block, the transform of so many sizes is flat."""
    rng = np.random.default_rng(seed)
    sizes = np.append(block * rng.choice(np.arange(1, 900), 400, replace=False), [17, 1001])
    weights = np.append(np.full(400, 0.9995 / 400), [0.00025, 0.00025])
    law = lp.Discrete(weights, sizes)
    flow = lp.CompoundPoisson(1e-6, 1.0, batch=law) if as_batches else lp.CompoundPoisson(1e-6, law)
    expected = compound(1e-6, lp.Deterministic(1.5e7), sizes, weights, 1 << 20)
    x = block * (expected.searchsorted(0.5) // block)
    found = ring((flow, "exhaustive", 1.5e7)).workload("a", "polling:a").estimate("cdf", x, tol=2e-5)
    assert abs(found.value - expected[x]) <= (2e-5 if found.converged else found.error) < 1e-3


def test_unrelated_sizes_do_no_harm_beside_many_smooth_jobs(ring):
    sizes = np.sqrt([2, 3, 5])
    flows = [lp.CompoundPoisson(0.02, size) for size in sizes] + [lp.CompoundPoisson(0.08, lp.Exponential(1))]
    work = ring((flows, "exhaustive", 1000)).workload("a", "polling:a")
    assert work.sf(190.0) == pytest.approx(dense_tail(work, 190.0), abs=1e-10)


def test_a_call_leaves_nothing_behind_that_changes_the_next(ring):
    def work():
        return ring((lp.CompoundPoisson(0.3, lp.Gamma(3000, 1)), "gated", 100)).workload("a", "polling:a")

    used = work()
    used.estimate("cdf", [3, 20, 70], tol=1e-4)
    assert used.estimate("cdf", 43.3) == work().estimate("cdf", 43.3)


@pytest.mark.parametrize("seed", range(3))
def test_dense_atoms_of_unrelated_sizes_are_right_or_flagged(ring, seed):
    """The work is a sum of two Poisson numbers of jobs. Each point lies just beside an atom."""
    rng, counts = np.random.default_rng(seed), np.arange(80)
    size, means = np.exp(rng.uniform(-2, 2)), rng.uniform(2, 20, 2)
    places = np.add.outer(counts, size * counts).ravel()
    masses = np.outer(*stats.poisson.pmf(counts, means[:, None])).ravel()
    walk = 10 * means @ [1, size]
    flows = [lp.CompoundPoisson(means[0] / walk, 1), lp.CompoundPoisson(means[1] / walk, size)]
    x = rng.choice(places, 150, p=masses / masses.sum()) + rng.choice([-1e-5, 1e-5], 150)
    found = ring((flows, "exhaustive", walk)).workload("a", "polling:a").estimate("cdf", x, tol=3e-3)
    misses = abs(found.value - (places <= x[:, None]) @ masses)
    assert (misses <= np.where(found.converged, 3e-3, 2 * found.error)).all()
