import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lst_polling as lp
from validation import identities, models

means = st.floats(0.2, 2)
laws = st.builds(lp.Gamma, st.floats(0.5, 4), means) | st.builds(lp.Deterministic, means)


def station(name="a", **changes):
    usual = {"arrival_rate": 0.3, "service": lp.Erlang(2, 1), "switchover": lp.Exponential(1.5)}
    return lp.RetrialQueue(name, **(usual | {"glue": 0.6, "retrial_rate": 1.5} | changes))


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.floats(0.05, 0.95), laws, laws | st.just(0), means, st.floats(0.1, 3) | st.just(math.inf))
def test_the_means_of_the_paper(load, service, vacation, glue, retrial_rate):
    queue = lp.RetrialQueue("a", load / service.moment(1), service, vacation, glue, retrial_rate)
    found, exact = np.array(list(identities.retrial(queue))).T
    np.testing.assert_allclose(found, exact, rtol=1e-9, equal_nan=False)


@pytest.mark.parametrize("z", [0, 0.4, -0.5])
def test_the_count_at_the_glue_is_the_product_of_theorem_1(z):
    law, numbers = lp.RetrialSystem([station()]).queue_length("a", "glue:a"), np.arange(50)
    found, product, stay = law.pmf(numbers) @ z**numbers, 1, math.exp(-0.9)
    for _ in range(200):
        beta = (1 + 0.15 * (1 - z)) ** -2
        product *= math.exp(-0.18 * (1 - beta)) / (1 + 0.45 * (1 - z))
        z = (1 - stay) * beta + stay * z
    assert found == pytest.approx(product, abs=1e-10)


@pytest.mark.parametrize("build", [models.two_retrial_queues, models.four_retrial_queues])
def test_each_visit_serves_the_arrivals_of_a_cycle(build):
    system = build(1.0)
    load = sum(queue.arrival_rate * queue.service.moment(1) for queue in system.queues)
    cycle = sum(queue.glue + queue.switchover.moment(1) for queue in system.queues) / (1 - load)
    for queue in system.queues:
        stuck = system.queue_length(queue.name, f"polling:{queue.name}", "queue")
        assert stuck.mean() == pytest.approx(queue.arrival_rate * cycle, rel=1e-9, abs=0)
        assert system.queue_length(queue.name, f"switching:{queue.name}", "queue").pmf(0) == 1


def test_instant_retrials_make_it_gated_polling():
    retrial = lp.RetrialSystem([station(name, switchover=0.4, retrial_rate=math.inf) for name in "ab"])
    gated = lp.PollingSystem([lp.Queue(name, lp.CompoundPoisson(0.3, lp.Erlang(2, 1)), "gated", 1) for name in "ab"])
    for at in "arbitrary", "polling:a", "switching:a":
        tables = [system.joint_queue_length(at=at).grid("pmf", range(4), range(4)) for system in (retrial, gated)]
        np.testing.assert_allclose(*tables, atol=1e-8, rtol=0, equal_nan=False)


@pytest.mark.parametrize("at", ["arbitrary", "polling:a"])
def test_queue_and_orbit_add_up(at):
    system = models.two_retrial_queues(1.0)
    table = system.joint_queue_length([("a", "queue"), ("a", "orbit")], at).grid("pmf", range(5), range(5))
    sums = [np.trace(table[: n + 1, n::-1]) for n in range(5)]
    np.testing.assert_allclose(sums, system.queue_length("a", at).pmf(range(5)), atol=5e-8, rtol=0, equal_nan=False)


def test_the_sojourn_time_of_all_customers_is_weighted_by_the_arrival_rates():
    system = models.two_retrial_queues(1.0)
    each = [system.mean_sojourn_time(name) for name in "ab"]
    assert system.mean_sojourn_time() == pytest.approx(np.average(each, weights=[0.6, 0.3]), rel=1e-9, abs=0)


@pytest.mark.parametrize("retrial_rate", [0.05, 1.5, 200])
def test_the_optimal_glue_of_one_queue_is_the_best_on_a_fine_grid(retrial_rate):
    grid = np.geomspace(0.005, 50, 2000)
    counts = [identities.retrial_means(station(glue=glue, retrial_rate=retrial_rate))["R"] for glue in grid]
    (best,) = lp.RetrialSystem([station(retrial_rate=retrial_rate)]).optimal_glue()
    assert best == pytest.approx(grid[np.argmin(counts)], rel=0.005, abs=0)
    assert identities.retrial_means(station(glue=best, retrial_rate=retrial_rate))["R"] <= min(counts)


def test_the_optimal_glue_of_two_queues_beats_a_wide_grid_and_its_neighbours():
    system = models.two_retrial_queues(1.0)
    best = system.optimal_glue()
    wide = itertools.product(np.geomspace(0.1, 4, 7), repeat=2)
    near = [best * factors for factors in itertools.product([0.99, 1.01], repeat=2)]
    others = [system.with_glue(glue).mean_sojourn_time() for glue in [*wide, *near]]
    assert system.with_glue(best).mean_sojourn_time() < min(others)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: station(glue=0), "nobody in orbit is ever served"),
        (lambda: station(retrial_rate=0), "nobody in orbit is ever served"),
        (lambda: lp.RetrialSystem([station(arrival_rate=1)]), "critical: its load is 1"),
        (lambda: lp.RetrialSystem([station()]).queue_length("a", part="orbits"), "orbit"),
        (lambda: lp.RetrialSystem([station()]).joint_queue_length(["a", ("a", "orbit")]), "appears twice"),
        (lambda: lp.RetrialSystem([station()]).with_glue([1, 2]), "glue has 2 lengths"),
        (lambda: lp.RetrialSystem([station(retrial_rate=math.inf)]).optimal_glue(), "retrial_rate is inf"),
        (lambda: lp.RetrialSystem([station(service=lp.Lomax(1.5, 1))]).optimal_glue(), "finite variance"),
        (lambda: models.classical(1.0).workload("a", "glue:a"), 'it must be "arbitrary"'),
    ],
)
def test_bad_input_is_refused(action, message):
    with pytest.raises(lp.ModelError, match=message):
        action()


def test_glue_has_no_optimum_without_a_switchover():
    system = lp.RetrialSystem([lp.RetrialQueue("a", 0.3, 1, 0, 1, 1)])
    with pytest.raises(lp.ModelError, match="no switch-over takes time"):
        system.optimal_glue()
    assert system.with_glue(2).queues[0].glue == 2


def test_the_orbit_and_the_queue_have_far_heavy_tails():
    """Their glue periods are integrated in extended precision. Each part has a lighter tail than the whole."""
    system = lp.RetrialSystem([station(service=lp.Lognormal(1, 1))])
    orbit, queue, whole = (system.queue_length("a", part=part).sf(100) for part in ("orbit", "queue", "all"))
    assert min(orbit, queue) > 0 and whole / 4 < max(orbit, queue) < whole < 1e-7
