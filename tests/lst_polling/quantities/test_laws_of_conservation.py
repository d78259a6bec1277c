import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lst_polling as lp
from validation import identities, models

quick = settings(derandomize=True, deadline=None, max_examples=20)

means = st.floats(0.2, 2)
laws = st.one_of(
    st.builds(lp.Exponential, means),
    st.builds(lp.Gamma, st.floats(0.5, 4), means),
    st.builds(lp.Deterministic, means),
    st.builds(lp.Uniform, st.just(0), means),
)
whole_jobs = st.sampled_from([lp.Gated(), lp.Exhaustive()])
simple = whole_jobs | st.builds(lp.PExhaustive, st.floats(0, 0.8))
parts = st.lists(simple, min_size=2, max_size=2)
branching = simple | st.builds(lp.Sequence, parts) | st.builds(lp.Mixture, st.just((0.3, 0.7)), parts)


def jobs(mean):
    return laws.map(lambda law: lp.CompoundPoisson(mean / law.moment(1), law))


def flows(mean):
    return st.sampled_from([lp.Fluid(mean), lp.GammaProcess(mean, 0.2), lp.TemperedStableProcess(mean, 0.1, 0.3)])


@st.composite
def systems(draw, inputs, disciplines):
    count, load, gate = draw(st.integers(1, 4)), draw(st.floats(0.1, 0.95)), draw(st.integers(0, 3)) == 3
    shares, queues = [draw(means) for _ in range(count)], []
    for k, share in enumerate(shares):
        speed, discipline = draw(means), lp.GloballyGated() if gate else draw(disciplines)
        process = draw(inputs(speed * load * share / sum(shares)))
        queues.append(lp.Queue(f"q{k}", process, discipline, draw(laws | st.just(0) if k else laws), speed))
    return lp.PollingSystem(queues)


def assert_equal(pairs):
    found, exact = np.array(list(pairs)).T
    np.testing.assert_allclose(found, exact, rtol=1e-9, equal_nan=False)


@pytest.mark.parametrize("name", identities.TABLE)
def test_the_closed_forms_of_the_validation_table(name):
    assert_equal(identities.TABLE[name]())


@quick
@given(st.floats(0.05, 0.98), laws, laws)
def test_the_queue_with_vacations(load, size, vacation):
    assert_equal(identities.vacation_moments(load / size.moment(1), size, vacation))


@quick
@given(systems(lambda mean: jobs(mean) | flows(mean), branching))
def test_work_decomposition(system):
    assert_equal(identities.work_decomposition(system))


@quick
@given(systems(jobs, whole_jobs))
def test_pseudo_conservation(system):
    assert_equal(identities.pseudo_conservation(system))


@quick
@given(systems(jobs, whole_jobs))
def test_littles_law_for_moments_and_distributions(system):
    assert_equal(identities.little(system, system.names[-1]))


def test_littles_law_with_two_job_laws():
    system = models.classical(1.0)
    in_service = (0.2 * 0.9 + 0.1 * 1) / 1.5
    assert system.queue_length("b").mean() == pytest.approx(
        0.3 * system.waiting_time("b").mean() + in_service, rel=1e-9, abs=0
    )


def test_the_total_is_the_sum_of_the_joint_workload():
    system = models.varying_input(1.0)
    for at in "arbitrary", "switching:b":
        total, joint = system.total_workload(at), system.joint_workload(at=at)
        assert_equal([(total.mean(), joint.mean().sum()), (total.var(), joint.cov().sum())])


@pytest.fixture(scope="module")
def fluid():
    """A cycle of 4: serve a for 1, switch for 1, serve b for 1, switch for 1. Each level runs from 0 to 3/4."""
    return lp.PollingSystem([lp.Queue(name, lp.Fluid(0.25), "exhaustive", 1) for name in "ab"])


def test_fluid_is_one_point_at_an_embedded_epoch(fluid):
    level = fluid.workload("b", "polling:a")
    np.testing.assert_allclose(level.atoms(), [[0.25], [1]], rtol=1e-12)
    assert level.cdf([0.2499, 0.25]).tolist() == [0, 1]
    assert level.var() == 0
    assert fluid.joint_workload(at="polling:a").cdf([[0.75, 0.25], [0.74, 1], [1, 0.24]]).tolist() == [1, 0, 0]


def test_the_total_of_fluid_is_uniform_at_an_arbitrary_epoch(fluid):
    np.testing.assert_allclose(
        fluid.total_workload().cdf([0.4, 0.5, 0.6, 0.9, 1]), [0, 0, 0.2, 0.8, 1], atol=1e-10, rtol=0
    )


def test_fluid_lies_on_its_path_at_an_arbitrary_epoch(fluid):
    t = (np.arange(400_000) + 0.5) / 100_000
    path = np.column_stack([np.interp(t - shift, [0, 1], [0.75, 0], period=4) for shift in (0, 2)])
    joint, points = fluid.joint_workload(), np.array([[0.1, 0.2], [0.3, 0.55], [0.5, 0.5], [0.7, 0.1], [0.2, 0.2]])
    np.testing.assert_allclose(joint.sf(points), [(path > x).all(axis=1).mean() for x in points], atol=1e-5)
    np.testing.assert_allclose(joint.cdf(points), [(path <= x).all(axis=1).mean() for x in points], atol=1e-5)
    np.testing.assert_allclose(joint.cov(), np.cov(path.T, ddof=0), atol=1e-9, rtol=0)


def test_fluid_is_piecewise_uniform_with_a_table():
    """In a cycle of 4, queue a is left alone for 1 and for 2 units of time, and then served."""
    queues = [lp.Queue("a", lp.Fluid(0.25), "exhaustive", 1), lp.Queue("b", (), "gated", 1)]
    level = lp.PollingSystem(queues, route=["a", "a", "b"]).workload("a")
    np.testing.assert_allclose(level.pdf([0.1, 0.4, 0.6]), [8 / 3, 4 / 3, 0], atol=1e-9, rtol=0)
    np.testing.assert_allclose(level.sf([0.25, 0.4]), [1 / 3, 2 / 15], atol=1e-10, rtol=0)


def test_fluid_with_exponential_vacations_is_exponential():
    level = lp.PollingSystem([lp.Queue("a", lp.Fluid(0.2), "exhaustive", lp.Exponential(1))]).workload("a")
    np.testing.assert_allclose(level.sf([0, 0.1, 2]), np.exp([0, -0.5, -10]), rtol=1e-8)
    assert not len(level.atoms()[0])


@pytest.mark.parametrize(
    ("build", "what", "queue", "reason"),
    [
        (models.subordinators, "waiting_time", "a", "its discipline is PExhaustive"),
        (models.subordinators, "queue_length", "c", "its discipline is Mixture"),
        (models.brownian_server, "waiting_time", "a", "Brownian part"),
        (models.global_gate, "queue_length", "b", "not compound Poisson"),
        (models.shared_arrivals, "waiting_time", "b", "Poisson stream of its own"),
        (models.shared_arrivals, "queue_length", "d", "a split input"),
        (models.varying_input, "waiting_time", "a", "remove during"),
    ],
)
def test_what_is_not_derived_is_refused(build, what, queue, reason):
    with pytest.raises(lp.ModelError, match=f'queue "{queue}": .* is not derived for this model: .*{reason}'):
        getattr(build(1.0), what)(queue)


def test_other_refusals_name_their_remedy():
    mixed = [lp.CompoundPoisson(0.2, 1), lp.CompoundPoisson(0.2, 2, during="visit:a")]
    system = lp.PollingSystem([lp.Queue("a", mixed, "gated", 1), lp.Queue("b", (), "gated", 0)])
    with pytest.raises(lp.ModelError, match="give them one law"):
        system.queue_length("a")
    with pytest.raises(lp.ModelError, match="nobody arrives there"):
        system.waiting_time("b")
    with pytest.raises(lp.ModelError, match="choose from visit=1, visit=2"):
        models.polling_table(1.0).cycle_time("a")
