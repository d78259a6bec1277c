"""Models as practitioners write them: their units, their samples and their heavy tails."""

import numpy as np
import pytest
from scipy import stats

import lst_polling as lp
from lst_polling.distributions import budgets
from lst_polling.numerics.gridding import on_lines


def access_network(second, byte):
    """Three stations on a line of 1 Gbit/s, in any units of time and work."""
    packets = lp.Discrete([7 / 12, 4 / 12, 1 / 12], np.array([64, 576, 1500]) * byte)
    flow = lp.CompoundPoisson(80_000 / second, packets)
    return lp.PollingSystem(
        lp.Queue(name, flow, "gated", 1e-6 * second, speed=1.25e8 * byte / second) for name in "abc"
    )


@pytest.mark.parametrize("of", ["workload", "waiting_time"])
def test_neither_a_quantile_nor_its_cost_depends_on_the_units(of):
    plain, scaled = (
        getattr(access_network(*units), of)("a").estimate("ppf", [0.5, 0.99], tol=1e-6)
        for units in [(1, 1), (1e6, 8e-3)]
    )
    assert plain.converged.all() and scaled.converged.all()
    np.testing.assert_allclose(plain.value * (8e-3 if of == "workload" else 1e6), scaled.value, rtol=1e-4)
    assert 1 / 3 < plain.evaluations / scaled.evaluations < 3


def test_a_looser_tolerance_takes_fewer_nodes(ring):
    wait = ring((lp.CompoundPoisson(0.4, lp.Uniform(0.5, 1.5)), "gated", 0.3)).waiting_time("a")
    loose, tight = (wait.estimate("cdf", 1.234, tol=tol) for tol in (1e-3, 1e-8))
    assert abs(loose.value - tight.value) <= loose.error <= 1e-3
    assert loose.evaluations < tight.evaluations


def test_only_samples_off_every_coarse_lattice_loosen_the_default(ring):
    samples = np.random.default_rng(0).gamma(2, 0.5, 20_000)
    dense, coarse = (
        ring((lp.CompoundPoisson(0.3, lp.Empirical(sizes)), "gated", 1)).workload("a").estimate("cdf", 1.234)
        for sizes in (samples, samples.round(2))
    )
    assert dense.converged and dense.error <= 1e-6
    assert coarse.converged and coarse.error <= 1e-10


def test_the_transform_of_samples_along_a_line_is_their_sum():
    values = np.random.default_rng(1).lognormal(size=3000)
    s, masses = 0.7 + 1j * np.pi * (np.arange(2000) + 0.5) / 3, np.full(3000, 1 / 3000)
    np.testing.assert_allclose(on_lines(values, masses, s), np.exp(-np.outer(s, values)) @ masses, atol=1e-13, rtol=0)


def test_a_wait_behind_constant_jobs_is_erlangs(ring):
    """M/D/1 with a constant vacation: the wait of M/D/1 plus a uniform part of the vacation."""
    rate, away, x = 0.6, 0.7, np.array([0.3, 1.0, 1.7, 2.45])

    def integrated(y):
        nodes, weights = np.polynomial.legendre.leggauss(30)
        total = 0.0
        for k in range(int(y) + 1):
            u = (y - k) * (nodes + 1) / 2
            total += (y - k) / 2 * weights @ ((-rate * u) ** k * np.exp(rate * u)) / np.prod(np.arange(1.0, k + 1))
        return (1 - rate) * total if y > 0 else 0.0

    wait = ring((lp.CompoundPoisson(rate, 1.0), "exhaustive", away)).waiting_time("a")
    expected = [(integrated(y) - integrated(y - away)) / away for y in x]
    np.testing.assert_allclose(wait.cdf(x), expected, atol=1e-10, rtol=0)


@pytest.mark.parametrize(
    ("law", "x", "stored"), [(lp.Lognormal(0.5, 1), 70, 3.008813802626e-19), (lp.Pareto(3.5, 1), 20_000, None)]
)
def test_extended_precision_agrees_with_mpmath_on_a_heavy_tail(ring, monkeypatch, law, x, stored):
    """The stored value comes from the same call in mpmath, which is slow for a lognormal law."""
    work = ring((lp.CompoundPoisson(0.2, law), "gated", 1)).workload("a", "polling:a")
    expected = stored or float(work.sf(x, digits=16, tol=1e-10))
    monkeypatch.setattr(budgets, "_DIGITS", ())
    assert expected < 1e-8
    assert work.sf(x) == pytest.approx(expected, rel=1e-8, abs=0)


def test_a_heavy_joint_tail_is_the_marginal_tail_less_the_other_queues_part(ring):
    system = ring(*[(lp.CompoundPoisson(0.2, lp.Pareto(3.5, 1)), "gated", 1)] * 2)
    joint = system.joint_workload(at="polling:a")
    found = joint.estimate("sf", [[3000, 1e-3], [3000, 1000]], tol=1e-6)
    assert found.converged.all()
    assert 0 < found.value[1] < found.value[0] < joint.marginal(0).sf(3000) < 1e-9


@pytest.mark.parametrize("tol", [1e-3, None])
@pytest.mark.parametrize(("count", "size", "shape"), [(7000, 1, 1e6), (400, 3e-5, 1e5), (30_000, 77, 1e7)])
def test_many_nearly_constant_jobs_are_right_or_flagged(ring, count, size, shape, tol):
    """The spectrum dies after a few nodes and revives at the frequency of one job."""
    jobs = lp.CompoundPoisson(0.1 / size, lp.Gamma(shape, size))
    x, n = (count + 0.25) * size, np.arange(1, 2 * count)
    found = ring((jobs, "exhaustive", 10 * count * size)).workload("a", "polling:a").estimate("cdf", x, tol=tol)
    expected = stats.poisson.pmf(n, count) @ stats.gamma.cdf(x, shape * n, scale=size / shape)
    assert abs(found.value - expected) <= found.error + 1e-11


@pytest.mark.parametrize("custom", [False, True])
@pytest.mark.parametrize(("steps", "chance", "mean", "tol"), [(56, 0.01, 3, 1e-8), (20, 0.05, 20, 1e-6)])
def test_the_steps_of_a_rare_mode_are_found(ring, steps, chance, mean, tol, custom):
    """The work is half the sum of a gamma switch-over and one that is nearly always 0, and otherwise binomial."""
    values, shape, x = np.arange(steps + 1.0), round((mean / 0.35) ** 2), mean + steps / 2 + 0.25
    weights = chance * stats.binom.pmf(values, steps, 0.5) + (1 - chance) * (values == 0)
    rare = lp.Discrete(weights, values)
    if custom:
        rare = lp.CustomLaw(lambda s: 1 - chance + chance * ((1 + np.exp(-s)) / 2) ** steps)
    system = ring((lp.Fluid(0.5), "exhaustive", lp.Gamma(shape, mean)), ((), "gated", rare))
    found = system.workload("a", "polling:a").estimate("cdf", x / 2, tol=tol)
    assert abs(found.value - weights @ stats.gamma.cdf(x - values, shape, scale=mean / shape)) <= found.error + 1e-13
    assert found.converged


@pytest.mark.parametrize("unit", [1, 8e-9])
def test_the_atoms_of_binned_whole_numbers_count_in_the_error(ring, unit):
    sizes = np.ceil(np.random.default_rng(0).pareto(2.2, 100_000) * 3000).astype(int)
    x, cells = np.array([1064, 4360, 11_094]), 1 << 21
    jobs = lp.CompoundPoisson(1e-5 / unit, lp.Empirical(sizes * unit))
    found = ring((jobs, "exhaustive", 1e5 * unit)).workload("a", "polling:a").estimate("cdf", x * unit, tol=1e-4)
    masses = np.fft.irfft(np.exp(np.fft.rfft(np.bincount(sizes) / len(sizes), cells) - 1))
    assert jobs.jobs.is_binned() and found.converged.all()
    assert (abs(found.value - masses.cumsum()[x]) <= found.error).all()
