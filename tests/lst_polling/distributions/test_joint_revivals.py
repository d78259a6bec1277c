"""Steps that only a combination of queues shows, against the exact table of what arrives in a constant time."""

import numpy as np
import pytest
from scipy import integrate, stats

import lst_polling as lp

ODD = lp.Discrete((0.5, 0.5), (1, 3))
TOL = 1e-6


def vacation(own, shared):
    """The visits take next to no time, so at polling the queues hold what has come in one unit of time."""
    last = list(own)[-1]
    queues = [lp.Queue(name, flow, "exhaustive", int(name == last), speed=1e15) for name, flow in own.items()]
    return lp.PollingSystem(queues, shared_input=shared)


def table(rates, shape):
    """The probabilities of a sum of Poisson streams, of which each brings one vector."""
    angles = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(size) for size in shape), indexing="ij", sparse=True)
    phases = {jump: sum(size * angle for size, angle in zip(jump, angles, strict=True)) for jump in rates}
    return np.fft.ifftn(np.exp(sum(rate * np.expm1(-1j * phases[jump]) for jump, rate in rates.items()))).real


def exact(masses, function, x):
    corner = {"pmf": x, "cdf": [slice(k + 1) for k in x], "sf": [slice(k + 1, None) for k in x]}[function]
    return masses[tuple(corner)].sum()


def pair(rate, a, b):
    return lp.CompoundPoisson(rate, {"a": a, "b": b})


FEW = {"a": lp.CompoundPoisson(0.5, 1), "b": lp.CompoundPoisson(0.5, 1)}
FEW_RATES = {(1, 0): 0.5, (0, 1): 0.5}
WORK = {
    "large own jobs": (FEW | {"a": lp.CompoundPoisson(25, 8)}, [pair(60, 1, 1)], [260, 60]),
    "two shared streams": (FEW, [pair(50, 1, 1), pair(50, 1, 3)], [100, 200]),
    "odd shared jobs": (FEW, [pair(80, ODD, ODD)], [160, 160]),
}
RATES = {
    "large own jobs": {(8, 0): 25, (0, 1): 0.5, (1, 1): 60},
    "two shared streams": FEW_RATES | {(1, 1): 50, (1, 3): 50},
    "odd shared jobs": FEW_RATES | {(a, b): 20 for a in (1, 3) for b in (1, 3)},
}


@pytest.mark.parametrize("case", WORK)
def test_work_with_steps_in_a_difference(case):
    own, shared, x = WORK[case]
    found = vacation(own, shared).joint_workload(at="polling:a").cdf(x, tol=TOL)
    assert found == pytest.approx(exact(table(RATES[case], (768, 512)), "cdf", x), abs=TOL, rel=0)


@pytest.mark.parametrize("function", ["pmf", "sf"])
def test_counts_with_own_batches(function):
    system = vacation(FEW | {"a": lp.CompoundPoisson(25, 1, batch=8)}, [pair(60, 1, 1)])
    found = getattr(system.joint_queue_length(at="polling:a"), function)([260, 60], tol=TOL)
    expected = exact(table(RATES["large own jobs"], (768, 512)), function, [260, 60])
    assert found == pytest.approx(expected, abs=TOL, rel=0)


def test_three_counts_whose_sum_is_mostly_even():
    jobs = lp.Exponential(1)
    own = dict.fromkeys("abc", lp.CompoundPoisson(0.1, jobs))
    shared = [lp.CompoundPoisson(30, dict.fromkeys(names, jobs)) for names in ("ab", "ac", "bc")]
    rates = {(1, 0, 0): 0.1, (0, 1, 0): 0.1, (0, 0, 1): 0.1, (1, 1, 0): 30, (1, 0, 1): 30, (0, 1, 1): 30}
    found = vacation(own, shared).joint_queue_length(at="polling:a").pmf([60, 60, 60], tol=TOL)
    assert found == pytest.approx(table(rates, (120, 120, 120))[60, 60, 60], abs=TOL, rel=0)


def test_split_jobs_beside_constant_ones():
    """The shared work S is in both queues, so the value is the mean of P(S <= min(x - 8 N, y - M / 8))."""
    own = {"a": lp.CompoundPoisson(30, 8), "b": lp.CompoundPoisson(1, 1 / 8)}
    shared = [lp.CompoundPoisson(40, lp.Exponential(2), split={"a": 0.5, "b": 0.5})]
    large, small, jobs = np.arange(36), np.arange(12), np.arange(1, 100)
    room = np.minimum.outer(283 - 8 * large, 40 - small / 8)
    fits = stats.gamma.cdf(room[..., None], jobs) @ stats.poisson.pmf(jobs, 40)
    expected = stats.poisson.pmf(large, 30) @ fits @ stats.poisson.pmf(small, 1)
    found = vacation(own, shared).joint_workload(at="polling:a").estimate("cdf", [283, 40], tol=5e-4)
    assert abs(found.value - expected) <= found.error < 5e-4


def test_the_error_covers_a_narrow_ridge_of_the_transform():
    """Both queues hold the shared work S, and own work O. The value is the mean of P(O <= x - S) squared."""
    own = dict.fromkeys("ab", lp.CompoundPoisson(10, lp.Exponential(1)))
    shared = [lp.CompoundPoisson(300, lp.Exponential(2), split={"a": 0.5, "b": 0.5})]
    few, many = np.arange(1, 60), np.arange(150, 500)

    def integrand(work):
        fits = np.exp(-10) + stats.poisson.pmf(few, 10) @ stats.gamma.cdf(310 - work, few)
        return stats.poisson.pmf(many, 300) @ stats.gamma.pdf(work, many) * fits**2

    found = vacation(own, shared).joint_workload(at="polling:a").estimate("cdf", [310, 310], tol=1e-4)
    assert abs(found.value - integrate.quad(integrand, 100, 310)[0]) <= found.error < 1e-4


def test_a_transient_before_the_first_visit():
    system = vacation(FEW | {"a": lp.CompoundPoisson(30, 8)}, [pair(60, 1, 1)])
    masses = table({(8, 0): 15, (0, 1): 0.25, (1, 1): 30}, (512, 128))
    found = system.transient(0.5).joint_workload().estimate("cdf", [150, 30], tol=1e-3)
    assert abs(found.value - exact(masses, "cdf", [150, 30])) <= found.error < 1e-2
