"""Joint distributions of work whose jobs have a few sizes, or measured ones."""

import numpy as np
import pytest
from scipy import stats

import lst_polling as lp
from validation.paths import record

PACKETS = lp.Discrete([0.5, 0.2, 0.3], [0.064, 0.576, 1.5])
MEASURED = lp.Empirical(np.random.default_rng(0).integers(1, 400, 2000), scale=1 / 200)


def sums(law, step, counts, x):
    """P(the sum of n jobs <= x) for each n, by convolution on the lattice."""
    values, masses = law.atoms()
    one, total = np.bincount(np.rint(values / step).astype(int), masses), np.ones(1)
    found = []
    for _ in range(counts):
        found.append(total.sum())
        total = np.convolve(total, one)[: int(x / step + 1e-9) + 1]
    return np.array(found)


@pytest.mark.parametrize("at", ["polling:a", "switching:a"])
@pytest.mark.parametrize("discipline", ["gated", "globally_gated"])
@pytest.mark.parametrize("point", [(1.5, 2.0), (2.14, 0.7531), (0, 3)])
def test_between_visits_the_work_is_a_mixture_of_convolutions(ring, at, discipline, point):
    jobs = lp.CompoundPoisson(0.4, PACKETS), lp.CompoundPoisson(0.3, MEASURED)
    system = ring(*((flow, discipline, 0.5) for flow in jobs))
    counts = system.joint_queue_length(at=at).grid("pmf", np.arange(60), np.arange(60), tol=1e-11)
    first, second = sums(PACKETS, 0.004, 60, point[0]), sums(MEASURED, 0.005, 60, point[1])
    joint = system.joint_workload(at=at)
    assert joint.cdf(point) == pytest.approx(first @ counts @ second, abs=1e-8, rel=0)
    assert joint.sf(point) == pytest.approx((1 - first) @ counts @ (1 - second), abs=1e-8, rel=0)


@pytest.mark.parametrize("discipline", ["gated", "exhaustive"])
@pytest.mark.parametrize("law", [PACKETS, MEASURED, lp.Empirical(np.random.default_rng(1).gamma(2, 0.4, 5000))])
def test_at_an_arbitrary_epoch_they_agree_with_a_simulated_path(ring, discipline, law):
    system = ring((lp.CompoundPoisson(0.3, law), discipline, 0.4), (lp.CompoundPoisson(0.4, PACKETS), discipline, 0.3))
    joint, point = system.joint_workload(), [1.23, 0.9]
    seen = record(system._model, 1_000_000).workload(["a", "b"]).cdf(point)
    assert joint.cdf(point) == pytest.approx(seen.value, abs=3e-3, rel=0)
    assert joint.cdf([1.23, 200]) == pytest.approx(joint.marginal(0).cdf(1.23), abs=2e-5, rel=0)


def test_the_density_is_that_of_the_mixture_of_gamma_laws(ring):
    jobs = lp.CompoundPoisson(0.3, lp.Gamma(2, 1)), lp.CompoundPoisson(0.4, lp.Gamma(3, 0.6))
    system, n = ring(*((flow, "gated", 0.5) for flow in jobs)), np.arange(1, 70)
    counts = system.joint_queue_length(at="polling:a").grid("pmf", n, n, tol=1e-11)
    expected = stats.gamma.pdf(1.7, 2 * n, scale=0.5) @ counts @ stats.gamma.pdf(0.8, 3 * n, scale=0.2)
    assert system.joint_workload(at="polling:a").pdf([1.7, 0.8]) == pytest.approx(expected, abs=1e-8, rel=0)


def test_three_queues(ring):
    system, n = ring(*[(lp.CompoundPoisson(0.25, PACKETS), "gated", 0.3)] * 3), np.arange(20)
    counts, point = system.joint_queue_length(at="polling:a").grid("pmf", n, n, n, tol=1e-9), (1.5, 0.6, 0.3)
    expected = np.einsum("ijk,i,j,k", counts, *(sums(PACKETS, 0.004, 20, x) for x in point))
    assert system.joint_workload(at="polling:a").cdf(point) == pytest.approx(expected, abs=1e-6, rel=0)


@pytest.mark.parametrize("at", ["arbitrary", "polling:a"])
@pytest.mark.parametrize("batch", [8, 16, 32, 100])
def test_constant_batches_are_not_folded_onto_smaller_numbers(ring, at, batch):
    """The second queue is nearly certain to be below its bound, so the joint value is that of the first alone."""
    first = lp.CompoundPoisson(0.3 / batch, lp.Exponential(1), batch=batch)
    system = ring((first, "gated", 20), (lp.CompoundPoisson(0.05, lp.Exponential(1)), "gated", 20))
    x = 30 + 3 * batch
    expected = system.workload("a", at).cdf(x)
    assert system.joint_workload(at=at).cdf([x, 10 * x]) == pytest.approx(expected, abs=2e-8, rel=0)


def test_many_jobs_in_constant_switchovers_are_not_folded_onto_fewer(ring):
    """Jobs of size 1 make the work equal to their number, which is inverted from a table of its own."""
    system = ring(*((lp.CompoundPoisson(rate, 1.0), "gated", 13_000) for rate in (0.09, 0.003)))
    expected = system.joint_queue_length(at="polling:a").cdf([2579, 39])
    assert system.joint_workload(at="polling:a").cdf([2579, 39]) == pytest.approx(expected, abs=2e-8, rel=0)
