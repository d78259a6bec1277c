import numpy as np
import pytest
from numpy.testing import assert_allclose

from lst_polling.branching import Independent, MarkovModulated, delay_tolerant_network, infinite_server_queue
from lst_polling.errors import ModelError, UnstableSystemError
from validation.branching.printed import slide_54

POISSON = Independent(3, 3)
NETWORK = {"stay_with_copy": 0.8, "stay_without_copy": 0.9, "meeting": 0.4}


@pytest.mark.parametrize("phases", [1, 3, 40])
def test_poisson_arrivals_give_independent_poisson_phases(phases):
    rng = np.random.default_rng(phases)
    transition, initial = rng.dirichlet(np.ones(phases + 1), phases)[:, :-1], rng.dirichlet(np.ones(phases))
    mean = 3 * initial @ np.linalg.inv(np.eye(phases) - transition)
    split = infinite_server_queue(POISSON, transition, initial)
    by_phase = infinite_server_queue(Independent(3 * initial, np.diag(3 * initial)), transition)
    for result in (split, by_phase):
        assert_allclose(result.mean(), mean, rtol=1e-12)
        assert_allclose(result.cov(), np.diag(mean), atol=1e-12, rtol=0)


def test_fixed_service_counts_the_last_arrivals():
    arrivals = MarkovModulated([[0.9, 0.1], [0.3, 0.7]], [1, 5], [1, 5])
    total = infinite_server_queue(arrivals, np.eye(12, k=1), np.eye(12)[0]).total()
    assert total.var() == pytest.approx(
        sum(arrivals.autocovariance(i - j) for i, j in np.ndindex(12, 12)), rel=1e-13, abs=0
    )


@pytest.mark.parametrize("stay", [0.5, 0.7, 0.9])
@pytest.mark.parametrize("epsilon", [1e-12, 0.1, 0.5, 1])
def test_variance_against_epsilon(stay, epsilon):
    arrivals = MarkovModulated([[1 - epsilon, epsilon], [epsilon, 1 - epsilon]], [1, 0.5], [0, 0.25])
    assert infinite_server_queue(arrivals, stay).var() == pytest.approx(slide_54(stay, epsilon)[1], rel=1e-13, abs=0)


@pytest.mark.parametrize("transmission", [0, 0.3, 1])
def test_copies_do_not_change_the_number_of_nodes_if_all_stay_alike(transmission):
    nodes = delay_tolerant_network(
        POISSON, stay_with_copy=0.9, stay_without_copy=0.9, meeting=0.4, transmission=transmission
    ).total()
    assert (nodes.mean(), nodes.var()) == pytest.approx((30, 30), rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: infinite_server_queue(POISSON, 1), UnstableSystemError, "never leave"),
        (lambda: infinite_server_queue(POISSON, [[0.5, 0.6], [0, 0]], [1, 0]), ModelError, r"transition\[0\] is 1.1"),
        (lambda: infinite_server_queue(POISSON, [0.5, 0.1]), ModelError, "square"),
        (lambda: infinite_server_queue(POISSON, np.eye(2) / 2), ModelError, "unless `initial`"),
        (lambda: infinite_server_queue(POISSON, np.eye(2) / 2, [0.5, 0.4]), ModelError, "sum of initial"),
        (lambda: delay_tolerant_network(POISSON, **NETWORK, transmission=2), ModelError, "transmission is 2"),
        (lambda: delay_tolerant_network(POISSON, **NETWORK | {"stay_with_copy": 1}), UnstableSystemError, "copies"),
        (
            lambda: delay_tolerant_network(POISSON, **NETWORK | {"stay_without_copy": 1}, transmission=0),
            UnstableSystemError,
            "stay_without_copy is 1",
        ),
    ],
)
def test_bad_input(build, error, message):
    with pytest.raises(error, match=message):
        build()
