"""What all kinds of distribution do alike."""

import copy
import pickle

import numpy as np
import pytest
from scipy import stats

import lst_polling as lp
from lst_polling.distributions import budgets

KINDS = {
    "work": lambda model: model("levy_mix").workload(0),
    "wait": lambda model: model("two_queues").waiting_time(0),
    "count": lambda model: model("two_queues").queue_length(1),
    "orbit": lambda model: model("optical_buffer").queue_length("port:orbit"),
    "joint": lambda model: model("two_queues").joint_workload(),
    "joint counts": lambda model: model("optical_buffer").joint_queue_length(["port:queue", ("port", "orbit")]),
}


@pytest.fixture(params=KINDS)
def distribution(request, model):
    return KINDS[request.param](model)


def test_a_copy_gives_the_same_values_before_and_after_use(distribution):
    point = [2, 3] if hasattr(distribution, "names") else 2
    fresh, value = pickle.loads(pickle.dumps(distribution)), distribution.sf(point)
    for twin in fresh, pickle.loads(pickle.dumps(distribution)), copy.deepcopy(distribution):
        assert (twin.sf(point), twin.label) == (value, distribution.label)


def test_a_copy_still_tells_a_gate_from_a_flow(ring):
    jobs = lp.CompoundPoisson(0.2, lp.Deterministic(1))
    work = ring((jobs, "globally_gated", 1), (jobs, "globally_gated", 1)).workload("b", "polling:b")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(work)).atoms(3), work.atoms(3))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["lst"], "needs x"), (["sf"], "needs x"), (["mean", 1], "takes no x"), (["men"], '"mean"')],
)
def test_estimate_checks_its_arguments_first(distribution, arguments, words):
    with pytest.raises(lp.ModelError, match=words):
        distribution.estimate(*arguments)
    with pytest.raises(TypeError, match="tolerance"):
        distribution.estimate("mean", tolerance=1)


@pytest.mark.parametrize(
    "points", [range(10**12), range(10**30), [range(10**12)], [[0.0] * 10**6] * 10**6, [range(2), range(10**12)]]
)
def test_the_limit_on_points_comes_before_any_array(distribution, points):
    """An array of any of these would need terabytes."""
    calls = [distribution.sf, lambda x: distribution.estimate("lst", x)]
    if hasattr(distribution, "names"):
        calls.append(lambda x: distribution.grid("cdf", x, [1]))
    else:
        calls += [distribution.ppf, distribution.interval, distribution.moment]
    for call in calls:
        with pytest.raises(lp.ModelError, match="limit of 10,000,000"):
            call(points)


def test_median_and_interval_are_scipys(ring):
    away, peer = ring((lp.Fluid(0.5), "exhaustive", lp.Gamma(3, 6))).intervisit_time("a"), stats.gamma(3, scale=2)
    assert away.median() == pytest.approx(peer.median(), rel=1e-8, abs=0)
    np.testing.assert_allclose(away.interval([0, 0.9, 1]), peer.interval([0, 0.9, 1]), rtol=1e-8)
    assert np.isnan(away.interval([-0.5, 1.5])).all()


def test_a_miss_from_binned_samples_says_so(ring):
    jobs = lp.CompoundPoisson(0.3, lp.Empirical(np.random.default_rng(0).lognormal(size=20_000)))
    found = ring((jobs, "gated", 1)).workload("a").estimate("cdf", 30, tol=1e-11)
    assert not found.converged and "binned" in found.reason


def test_more_digits_stay_within_their_budget(ring, monkeypatch):
    """Doubles do not reach this tail."""
    work = ring((lp.CompoundPoisson(0.3, lp.Lognormal(0.5, 1)), "exhaustive", 1)).workload("a", "polling:a")
    found = work.estimate("sf", 150)
    monkeypatch.setattr(budgets, "_RAISED_SECONDS", 1e-9)
    short = work.estimate("sf", 150)
    assert found.converged and not short.converged
    assert short.evaluations < found.evaluations
    assert abs(short.value - found.value) <= short.error


def test_a_heavy_tail_with_constant_jobs_beside_it_needs_no_mpmath(ring, monkeypatch):
    jobs = lp.CompoundPoisson(0.3, lp.Lognormal(0.5, 1)), lp.CompoundPoisson(0.3, 0.1)
    wait = ring(*((flow, "gated", 1) for flow in jobs)).waiting_time("a")
    monkeypatch.setattr(budgets, "_DIGITS", ())
    found = wait.estimate("sf", 100, tol=1e-4)
    assert found.converged and 0 < found.value < 1e-9


@pytest.mark.parametrize("x", [1e-30, 1e-55, 1e-200])
def test_an_unbounded_density_gives_an_estimate_however_large_it_is(model, x):
    """Its tolerance, which is relative, is then far above 1."""
    work = model("levy_mix").workload(0)
    assert work.estimate("pdf", x).value > work.pdf(1e-5)


def test_a_pickled_estimate_keeps_its_digits(model):
    found = model("vacation").workload(0).estimate("lst", [1, 2j], digits=25)
    twin = pickle.loads(pickle.dumps(found))
    assert (twin.value == found.value).all() and twin.value[0] != complex(twin.value[0])
