"""What must hold for every stable model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lst_polling as lp

SEEDS = st.integers(0, 2**32)
UNITS = 1e-9, 1e-3, 60, 1e12
quick = settings(max_examples=25, derandomize=True, deadline=None)

LAWS = [
    lp.Exponential,
    lp.Deterministic,
    lambda mean: lp.Erlang(3, mean),
    lambda mean: lp.Gamma(0.6, mean),
    lambda mean: lp.Hyperexponential([0.8, 0.2], [mean / 2, 3 * mean]),
    lambda mean: lp.Discrete([0.5, 0.5], [mean / 2, 1.5 * mean]),
    lambda mean: lp.Uniform(0, 2 * mean),
    lambda mean: lp.Lomax(3.5, mean),
]
DISCIPLINES = [
    "gated",
    lp.Mixture([0.3, 0.7], ["gated", "exhaustive"]),
    lp.Sequence([lp.PExhaustive(0.6), "gated", "gated"]),
    "exhaustive",
    lp.PExhaustive(0.4),
]


def random_system(seed, unit=1.0, rotate=0):
    """The same seed gives the same system, in another unit of time or with its queues listed in another order."""
    rng = np.random.default_rng(seed)
    names = list("abcd"[: rng.integers(1, 5)])
    loads = rng.dirichlet(np.ones(len(names) + 1)) * rng.uniform(0.1, 0.9)
    modulated, together = rng.random(2) < 0.25

    def law(mean):
        return LAWS[rng.integers(len(LAWS))](mean * unit)

    def process(load, **more):
        if rng.random() < 0.25:
            more["during"] = [f"visit:{rng.choice(names)}", f"switchover:{names[0]}"]
        size, kind = rng.uniform(0.3, 2), rng.integers(7)
        if kind < 4:
            return lp.CompoundPoisson(load / size / unit, law(size), **more)
        if kind == 4:
            return lp.Fluid(load, **more)
        return (lp.GammaProcess if kind == 5 else lp.InverseGaussianProcess)(load, load * size * unit, **more)

    queues = []
    for name, load in zip(names, loads, strict=False):
        kind, speed = rng.integers(len(DISCIPLINES)), rng.uniform(1, 2)
        variance = 0.3 * unit * (kind >= 3 and not together and rng.random() < 0.3)
        switchover = [law(0.2), law(1.5)] if modulated else law(0.5) if name == "a" or rng.random() < 0.8 else 0
        discipline = "globally_gated" if together else DISCIPLINES[kind]
        queues.append(lp.Queue(name, process(load), discipline, switchover, speed, variance))
    split = process(loads[-1], split=dict(zip(names, rng.dirichlet(np.ones(len(names))), strict=True)))
    both = lp.CompoundPoisson(loads[-1] / len(names) / unit, {name: law(1) for name in names})
    return lp.PollingSystem(
        queues[rotate:] + queues[:rotate],
        route=names + ["b"] * (len(names) > 3),
        shared_input=[[], split, both][rng.integers(3)],
        environment=lp.Environment([[0.7, 0.3], [0.4, 0.6]]) if modulated else None,
    )


def arguments(seed, size):
    rng = np.random.default_rng(seed)
    u = rng.lognormal(-1, 2, (6, size)) + 1j * rng.normal(0, 3, (6, size))
    return np.vstack([u, u[:2] * (rng.random((2, size)) < 0.5)])


EPOCHS = ["arbitrary", "polling:a", "switching:a"]


@quick
@given(SEEDS)
def test_it_is_the_transform_of_a_probability_law(seed):
    system = random_system(seed)
    u = arguments(seed, len(system.names))
    for at in EPOCHS:
        values = system.lst(u, at)
        assert system.lst(0 * u[0], at) == 1
        assert abs(system.lst(1e-9 * u, at) - 1).max() < 1e-5
        assert abs(system.lst(u.conj(), at) - values.conj()).max() < 1e-13
        assert (abs(values) <= system.lst(u.real, at).real + 1e-13).all()
        assert (abs(values) <= 1 + 1e-13).all()


# Tests that invert take fixed seeds, since Hypothesis draws others whenever the source changes.
@pytest.mark.parametrize(("seed", "unit"), [(k, UNITS[k % 4]) for k in range(16)])
def test_the_unit_of_time_changes_nothing(seed, unit):
    system, scaled = random_system(seed), random_system(seed, unit)
    u = arguments(seed, len(system.names))
    for at in EPOCHS:
        assert abs(system.lst(u, at) - scaled.lst(u / unit, at)).max() < 1e-12
    x = np.array([0, 0.377, 2.113, 41.7])
    one, other = (
        system.workload("a").estimate("sf", x, tol=1e-7),
        scaled.workload("a").estimate("sf", x * unit, tol=1e-7),
    )
    assert (abs(one.value - other.value) <= one.error + other.error + 1e-15).all()
    # Model 9 serves constant jobs in part, which leaves steps on ever finer lattices. It is flagged within seconds.
    assert (one.error + other.error < 1e-5).all() and (seed == 9 or (one.converged & other.converged).all())
    assert scaled.workload("a").mean() == pytest.approx(system.workload("a").mean() * unit, rel=1e-9, abs=0)


@quick
@given(SEEDS)
def test_relabelling_changes_nothing(seed):
    system, rotated = random_system(seed), random_system(seed, rotate=1)
    u = arguments(seed, len(system.names))
    for at in EPOCHS:
        assert abs(system.lst(u, at) - rotated.lst(np.roll(u, -1, axis=1), at)).max() < 1e-13


def assert_drivers_agree(on_arrays, seed, at):
    system = random_system(seed)
    u = arguments(seed, len(system.names))
    compiled, reference = system.lst_estimate(u, at), on_arrays(system).lst_estimate(u, at)
    assert compiled.converged.all()
    assert (abs(compiled.value - reference.value) <= compiled.error + reference.error).all()


@quick
@given(SEEDS)
def test_both_drivers_agree_at_a_polling_epoch(on_arrays, seed):
    assert_drivers_agree(on_arrays, seed, "polling:a")


# These seeds are fixed, since some models take the array driver a hundred times as long as others.
@pytest.mark.parametrize("seed", range(4, 21))
def test_both_drivers_agree_at_an_arbitrary_epoch(on_arrays, seed):
    assert_drivers_agree(on_arrays, seed, "arbitrary")


@pytest.mark.parametrize("seed", range(16))
def test_a_tail_falls_and_its_quantiles_invert_it(seed):
    work = random_system(seed).workload("a")
    found = work.estimate("sf", work.mean() * np.array([0, 0.0173, 0.317, 1.013, 3.77, 11.3]), tol=1e-6)
    assert np.isfinite(found.error).all()
    assert (np.diff(found.value) <= found.error[1:] + found.error[:-1]).all()
    quantile = work.estimate("isf", 0.01, tol=1e-6).value
    around = work.estimate("sf", quantile * np.array([0.999, 1.001]), tol=1e-6)
    assert quantile == 0 or around.value[0] + around.error[0] >= 0.01
    assert around.value[1] - around.error[1] <= 0.01


@quick
@given(SEEDS)
def test_the_mean_matrix_and_the_rate_matrix_agree_on_stability(seed):
    system = random_system(seed)
    found = system.stability()
    assert found.stable and found.perron_root < 0 and found.spectral_radius < 1
    if len(system.names) < 4:  # the clock measures the cycle by another route
        assert system.cycle_time("a").mean() == pytest.approx(found.mean_cycle_time, rel=1e-9, abs=0)
