"""Joint distributions, against models whose queues are independent given one period."""

import numpy as np
import pytest
from scipy import integrate, stats

import lst_polling as lp
from lst_polling import CompoundPoisson, Exponential, Fluid

JOBS = np.arange(1, 400)


def compound_sf(x, mean_count):
    return 1.0 if x < 0 else stats.poisson.pmf(JOBS, mean_count) @ stats.gamma.sf(x, JOBS)


@pytest.fixture
def gathered(ring):
    """The work that several queues receive in the last switch-over, which is all that they receive."""

    def build(inputs, switchover, **more):
        last = f"switchover:{'abcd'[len(inputs) - 1]}"
        queues = [(() if make is None else make(during=last), "exhaustive", 0) for make in inputs]
        return ring(*queues[:-1], (*queues[-1][:2], switchover), **more).joint_workload(at="polling:a")

    return build


def jobs(rate, law=Exponential(1)):  # noqa: B008
    return lambda during: CompoundPoisson(rate, law, during=during)


def test_far_tails_of_dependent_queues(gathered):
    joint = gathered([jobs(0.3), jobs(0.2)], Exponential(2))
    for x, y in (1, 2), (0, 3), (20, 30), (80, 60), (120, 3):
        expected = integrate.quad(
            lambda t, x=x, y=y: np.exp(-t / 2) / 2 * compound_sf(x, 0.3 * t) * compound_sf(y, 0.2 * t),
            0,
            500,
            points=[5, 20, 50, 100],
            epsabs=0,
            epsrel=1e-9,
        )[0]
        assert joint.sf([x, y]) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("dimension", [2, 3, 4])
def test_independent_queues_multiply(gathered, dimension):
    rates, x = [0.3, 0.2, 0.1, 0.25][:dimension], [1.5, 0.4, 2, 0.9][:dimension]
    joint, tails = (
        gathered([jobs(rate) for rate in rates], 3),
        np.array([compound_sf(*p) for p in zip(x, 3 * np.array(rates), strict=True)]),
    )
    for kind, expected in ("cdf", (1 - tails).prod()), ("sf", tails.prod()):
        found = joint.estimate(kind, x)
        assert found.converged and abs(found.value - expected) <= found.error
    np.testing.assert_allclose(joint.cov(), np.diag(6 * np.array(rates)), atol=1e-10, rtol=0)


@pytest.mark.parametrize("kind", ["cdf", "sf", "pdf"])
def test_a_grid_with_all_its_edges(gathered, kind):
    joint, xs, ys = gathered([jobs(0.3), jobs(0.2)], 3), [-1, 0, 0.01, 0.7, 9, np.inf], [0, 2.5, np.inf, np.nan, 0.3]
    expected = np.outer(getattr(joint.marginal("a"), kind)(xs), getattr(joint.marginal(1), kind)(ys))
    assert (np.isnan(expected) == np.isnan(ys)).all()  # NaN is allowed at a point that is NaN, and only there
    np.testing.assert_allclose(joint.grid(kind, xs, ys), expected, atol=2e-8, rtol=0)
    points = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1)
    np.testing.assert_allclose(getattr(joint, kind)(points), expected, atol=2e-8, rtol=0)


def test_a_lattice_axis_beside_a_continuous_one(gathered):
    joint = gathered([jobs(0.3, 0.5), jobs(0.2)], 3)
    expected = stats.poisson.cdf([0, 2, 2], 0.9) * (1 - compound_sf(1, 0.6))
    np.testing.assert_allclose(joint.cdf([[0, 1], [1, 1], [1.3, 1]]), expected, atol=1e-9, rtol=0)


def test_lattices_at_an_arbitrary_epoch_have_the_right_marginals(model):
    joint, x = model("packets").joint_workload(), np.array([0, 0.4, 1, 2.75])
    np.testing.assert_allclose(
        joint.grid("cdf", x, [90])[:, 0], joint.marginal("a").cdf(x), atol=1e-9, rtol=0, equal_nan=False
    )
    both = joint.cdf([1, 2.5]) - joint.sf([1, 2.5])
    assert both == pytest.approx(joint.marginal("a").cdf(1) - joint.marginal("b").sf(2.5), abs=1e-9)


def test_mass_on_a_line(gathered):
    split = CompoundPoisson(0.3, Exponential(1), split={"a": 0.25, "b": 0.75}, during="switchover:b")
    joint = gathered([None, None], 3, shared_input=split)
    expected = [compound_sf(4, 0.9), compound_sf(4, 0.9), compound_sf(8, 0.9)]
    np.testing.assert_allclose(joint.sf([[1, 3], [1, 2], [1, 6]]), expected, atol=1e-10, rtol=0, equal_nan=False)
    assert joint.pdf([1, 3]) == 0 and joint.corr()[0, 1] == pytest.approx(1)
    fluids = gathered(
        [lambda during: Fluid(0.1, during=during), lambda during: Fluid(0.2, during=during)], Exponential(1)
    )
    np.testing.assert_allclose(fluids.grid("cdf", [0.1, 0.3], [0.2]), [[1 - np.exp(-1)]] * 2, atol=1e-10, rtol=0)


def test_mass_on_a_line_beside_other_mass_has_an_honest_error(gathered):
    split = CompoundPoisson(0.3, Exponential(1), split={"a": 0.5, "b": 0.5}, during="switchover:b")
    found = gathered([jobs(1e-9), None], 3, shared_input=split).estimate("sf", [[1, 1], [1, 2]], tol=1e-6)
    assert (abs(found.value - [compound_sf(2, 0.9), compound_sf(4, 0.9)]) <= found.error + 1e-8).all()
    assert (found.error < 0.1 * found.value).all()


@pytest.mark.parametrize(("shared", "own"), [(1e6, 0.1), (1e7, 1), (1e5, 1e-4), (1e6, 0)])
def test_a_few_own_jobs_among_many_shared_ones_leave_the_line(gathered, shared, own):
    """Taken for a line, the first model's probabilities would be off by 2e-5."""
    split = CompoundPoisson(shared, Exponential(1e-7), split={"a": 0.5, "b": 0.5}, during="switchover:b")
    joint = gathered([jobs(own, Exponential(5e-8)) if own else None, None], 1, shared_input=split)
    assert bool(joint._dependences) == (own == 0)


def test_talbot_in_two_dimensions(model):
    found = model("two_queues").joint_workload().estimate("cdf", [1.5, 2], method="talbot")
    assert found.converged and found.method == "talbot" and found.value == pytest.approx(0.527602820320807, abs=1e-9)


def test_counts_of_independent_queues(ring):
    last = {"during": "switchover:b"}
    system = ring(
        (CompoundPoisson(0.3, 1, **last), "gated", 0), (CompoundPoisson(0.2, Exponential(1), **last), "gated", 3)
    )
    joint, k = system.joint_queue_length(at="polling:a"), np.arange(5)
    np.testing.assert_allclose(
        joint.grid("pmf", k, k), np.outer(stats.poisson.pmf(k, 0.9), stats.poisson.pmf(k, 0.6)), atol=1e-9, rtol=0
    )
    assert joint.sf([12, 15]) == pytest.approx(stats.poisson.sf(12, 0.9) * stats.poisson.sf(15, 0.6), rel=1e-6, abs=0)
    count = joint.marginal("a")
    np.testing.assert_allclose(count.sf([0, 2.5, 40, 150]), stats.poisson.sf([0, 2, 40, 150], 0.9), rtol=1e-8)
    np.testing.assert_allclose(count.pmf([-1, 0, 0.5, 100]), stats.poisson.pmf([-1, 0, 0.5, 100], 0.9), rtol=1e-8)
    assert count.ppf(0.99) == stats.poisson.ppf(0.99, 0.9) and count.rvs(4, 1).dtype == np.int64


@pytest.mark.parametrize("idle", [(), CompoundPoisson(0.3, 0)])
def test_counts_where_service_takes_no_time(ring, idle):
    system = ring((CompoundPoisson(0.3, Exponential(1)), "gated", Exponential(1)), (idle, "gated", 1))
    assert system.joint_queue_length().cdf([1, 60]) == pytest.approx(system.queue_length("a").cdf(1), abs=1e-8)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda system: system.joint_workload(["a", "a"]), "twice"),
        (lambda system: system.joint_workload("a"), "list of queues"),
        (lambda system: system.joint_workload().cdf([1, 2]), r"\(\.\.\., 3\)"),
        (lambda system: system.joint_workload().grid("cdf", [1], [2]), "3 flat lists"),
        (lambda system: system.joint_workload().grid("cdf", *[np.arange(1000)] * 3), "limit"),
        (lambda system: system.joint_workload().marginal("d"), "no coordinate"),
        (lambda system: system.lst([1, 2]), r"\(\.\.\., 3\)"),
    ],
)
def test_bad_arguments_are_named(model, call, words):
    with pytest.raises(lp.ModelError, match=words):
        call(model("three_gated"))


def test_too_many_dimensions_are_refused_but_have_moments(ring):
    joint = ring(*[(CompoundPoisson(0.1, Exponential(1)), "gated", 1)] * 6).joint_workload()
    with pytest.raises(lp.ModelError, match="limit of 5"):
        joint.cdf(np.ones(6))
    assert joint.cov()[0, 1] == pytest.approx(joint.cov()[1, 2])


@pytest.mark.parametrize("point", [[0, 1.5, 0.7], [0, 0, 2], [1, 0, -1]])
def test_atoms_at_zero_beside_inverted_coordinates(gathered, point):
    rates = 0.3, 0.2, 0.1
    tails = [compound_sf(x, 3 * rate) for x, rate in zip(point, rates, strict=True)]
    assert gathered([jobs(rate) for rate in rates], 3).sf(point) == pytest.approx(np.prod(tails), abs=1e-6)


def test_mass_on_a_line_that_does_not_pass_through_the_origin(ring):
    """Both queues gather fluid in the uniform switch-over, and c also in the constant one before it."""
    system = ring((Fluid(0.1, during="switchover:b"), "exhaustive", 2), ((), "exhaustive", lp.Uniform(1, 3)))
    flow = Fluid(0.2, during=["switchover:a", "switchover:b"])
    system = lp.PollingSystem([lp.Queue("c", flow, "exhaustive", 0), *system.queues])
    joint = system.joint_workload(["a", "c"], "polling:c")
    np.testing.assert_allclose(joint.cdf([[0.2, 0.9], [0.25, 0.7], [0.2, 0.8]]), [0.5, 0.25, 0.5], atol=1e-9, rtol=0)


def test_a_covariance_is_infinite_only_if_one_heavy_law_drives_both(gathered):
    heavy = lp.Lomax(1.5, 1)
    assert gathered([jobs(0.3, heavy), jobs(0.3, heavy)], 1).cov()[0, 1] == pytest.approx(0, abs=1e-12)
    assert gathered([jobs(0.3, heavy), jobs(0.2)], Exponential(2)).cov()[0, 1] == pytest.approx(0.3 * 0.2 * 4)
    assert gathered([jobs(0.3), jobs(0.2)], heavy).cov()[0, 1] == np.inf


def test_rare_input_of_one_law_is_not_taken_for_a_line(gathered):
    found = gathered([jobs(1e-13), jobs(1e-13)], 1).estimate("sf", [1, 1])
    assert abs(found.value - (1e-13 / np.e) ** 2) <= found.error < 1e-27


@pytest.mark.parametrize("drift", [0, 0.25])
def test_mass_that_crowds_against_the_start_is_right_or_flagged(ring, drift):
    """A gamma law of shape 0.01 has a quarter of its mass below 1e-60."""
    last = {"during": "switchover:b"}
    inputs = [lp.GammaProcess(0.1, 1, **last), Fluid(drift, **last)]
    system = ring((inputs, "exhaustive", 0), (CompoundPoisson(0.3, Exponential(1), **last), "exhaustive", 1))
    joint, x = system.joint_workload(at="polling:a"), drift + np.array([1e-90, 1e-35, 1e-10])
    expected = stats.gamma.cdf(x - drift, 0.01, scale=10)
    alone, both = joint.marginal(0).estimate("cdf", x), joint.grid_estimate("cdf", x, [1])
    assert (abs(alone.value - expected) <= alone.error).all()
    assert (abs(both.value[:, 0] - expected * (1 - compound_sf(1, 0.3))) <= both.error[:, 0]).all()
    assert drift or (alone.converged[-1] and both.converged[-1, 0])  # or infinite errors would pass


def density_at_the_corner(ring, jobs):
    """The estimate, and what it would be for a density of 1 at a size of 0: each queue must hold exactly one job."""
    system = ring((CompoundPoisson(0.3, jobs), "gated", 0.5), (CompoundPoisson(0.2, Exponential(1)), "gated", 0.5))
    one_each = system.joint_queue_length(at="polling:a").pmf([1, 1], tol=1e-10)
    return system.joint_workload(at="polling:a").estimate("pdf", [0, 0]), one_each


@pytest.mark.parametrize(
    ("jobs", "at_zero"),
    [
        (Exponential(2), 0.5),
        (lp.Lomax(3.5, 2), 0.7),
        (lp.Hyperexponential([0.9, 0.1], [0.01, 10]), 90.01),
        (lp.Uniform(0, 2), 0.5),
        (lp.Uniform(0.01, 2), 0),
        (lp.Lognormal(1, 1), 0),
    ],
)
def test_the_density_at_the_corner_is_that_of_one_job_in_each_queue(ring, jobs, at_zero):
    found, one_each = density_at_the_corner(ring, jobs)
    assert found.converged
    assert abs(found.value - one_each * at_zero) < 1e-7 * max(at_zero, 0.01)


@pytest.mark.parametrize("jobs", [lp.Gamma(0.98, 1), lp.Hyperexponential([1e-9, 1 - 1e-9], [1e-9, 1])])
def test_a_density_at_the_corner_that_is_made_of_far_smaller_jobs_is_flagged(ring, jobs):
    found, _ = density_at_the_corner(ring, jobs)
    assert not found.converged
    assert found.error == np.inf  # or a looser tolerance would let it pass
