import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lst_polling.branching import (
    Autocovariance,
    Independent,
    MarkovModulated,
    Offspring,
    gated_vacation_queue,
    stationary_moments,
    symmetric_polling,
)
from lst_polling.errors import ModelError, UnstableSystemError

disciplines = pytest.mark.parametrize("discipline", ["gated", "exhaustive"])
CHANNEL = MarkovModulated([[0.9, 0.1], [0.3, 0.7]], means=[0.2, 2], variances=[0.04, 4])


@disciplines
@given(st.integers(1, 40), st.floats(1e-6, 0.999), st.floats(0, 10), st.sampled_from([1e-9, 1, 1e9]))
@settings(derandomize=True, deadline=None, max_examples=30)
def test_independent_walks_obey_the_pseudo_conservation_law(discipline, queues, total, spread, unit):
    load, variance, walk = total / queues, 3 * unit * total / queues, 0.7 * unit
    walks = Independent(walk, spread * walk**2)
    queue = symmetric_polling(queues, discipline, input_mean=load, input_variance=variance, switchovers=walks)
    sign = 1 if discipline == "gated" else -1
    wait = spread * walk / 2 + queues * (variance + walk * (1 + sign * load)) / (2 * (1 - total))
    assert queue.mean_customer_wait == pytest.approx(wait, rel=1e-11, abs=0)
    assert queue.visit_time.mean() == pytest.approx(total * walk / (1 - total), rel=1e-11, abs=0)


def precise_variances(queues, discipline, load, variance):
    """Of the visit and of the period whose input it serves, from the paper's state vector at 50 digits, for CHANNEL."""
    mp = mpmath.mp.clone()
    mp.dps = 50
    load, variance, memory = mp.mpf(load), mp.mpf(variance), mp.mpf("0.6")
    walk, between, within = mp.mpf("0.65"), mp.mpf("0.6075"), mp.mpf("1.03")
    gated, cycle = discipline == "gated", queues * walk / (1 - queues * load)
    size, stretch = (queues, 1) if gated else (queues - 1, 1 / (1 - load))
    noise = variance * cycle * stretch**2
    matrix, ones = mp.matrix(np.eye(size, k=-1).tolist()), mp.ones(size, 1)
    matrix[:, size - 1] = load * stretch * ones
    with_next_walk = (mp.eye(size) - memory * matrix) ** -1 * ones * (stretch * between * memory)
    echo = matrix * with_next_walk * ones.T * stretch
    covariance = (noise + stretch**2 * (between + within)) * ones * ones.T + echo + echo.T
    for _ in range(30):
        covariance, matrix = covariance + matrix * covariance * matrix.T, matrix * matrix
    period = covariance[size - 1, size - 1] + (0 if gated else between + within + 2 * with_next_walk[size - 1])
    return float(noise + (load * stretch) ** 2 * period), float(period)


@disciplines
@pytest.mark.parametrize("queues", [2, 4, 6])
@pytest.mark.parametrize("total", [1e-9, 0.5, 0.999])
def test_exact_to_rounding(discipline, queues, total):
    load = total / queues
    queue = symmetric_polling(queues, discipline, input_mean=load, input_variance=2 * load, switchovers=CHANNEL)
    period = queue.cycle_time if discipline == "gated" else queue.intervisit_time
    expected = precise_variances(queues, discipline, load, 2 * load)
    assert (queue.visit_time.var(), period.var()) == pytest.approx(expected, rel=1e-14 / (1 - total), abs=0)


@pytest.mark.parametrize(("discipline", "workload"), [("gated", 0.2 * 1.2 * 7.5 / 2), ("exhaustive", 0.2 * 6 / 2)])
def test_fluid_input_and_fixed_walks_give_a_sawtooth(discipline, workload):
    queue = symmetric_polling(3, discipline, input_mean=0.2, input_variance=0, switchovers=Independent(1, 0))
    assert queue.cycle_time.std() == 0
    assert queue.mean_workload == pytest.approx(workload, rel=1e-14, abs=0)


@disciplines
def test_without_input_a_cycle_is_a_sum_of_walks(discipline):
    queue = symmetric_polling(2, discipline, input_mean=0, input_variance=0, switchovers=Autocovariance(1, [1, 0.3]))
    assert queue.cycle_time.var() == pytest.approx(2.6, rel=1e-14, abs=0)
    assert (queue.visit_time.mean(), queue.mean_workload) == (0, 0)


def test_one_exhaustive_queue_ignores_correlation_in_its_wait():
    queue = symmetric_polling(1, "exhaustive", input_mean=0.8, input_variance=1.6, switchovers=CHANNEL)
    assert queue.mean_customer_wait == pytest.approx(4 + (0.75 * 0.08 + 0.25 * 8) / (2 * 0.65), rel=1e-14, abs=0)


def test_vacation_queue_by_slide_23_and_by_counting_customers():
    rate, mean, variance, load = 1.2, 0.5, 0.1, 0.6
    queue = gated_vacation_queue(arrival_rate=rate, service_mean=mean, service_variance=variance, vacations=CHANNEL)
    raw = [CHANNEL.autocovariance(lag) + 0.65**2 for lag in range(100)]
    lagged = raw[0] + 2 * sum(load**lag * raw[lag] for lag in range(1, 100))
    square = (rate * 0.65 * (variance + mean**2) / (1 - load) + lagged) / (1 - load**2)
    assert queue.cycle_time.moment(2) == pytest.approx(square, rel=1e-13, abs=0)
    customers = stationary_moments(
        Offspring(load, load + rate**2 * variance), CHANNEL.compound(Offspring.poisson(rate))
    )
    assert queue.number_at_gate.var() == pytest.approx(customers.var(), rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"input_mean": 1 / 3}, UnstableSystemError, r"queues \* input_mean, is 1;"),
        ({"queues": 0}, ModelError, "at least 1"),
        ({"queues": 2.5}, ModelError, "integer"),
        ({"discipline": "limited"}, ModelError, "gated"),
        ({"input_mean": [0.1, 0.2]}, ModelError, "one finite number"),
        ({"input_mean": 0}, ModelError, "input_variance is 0.2"),
        ({"input_variance": -1}, ModelError, "input_variance is -1"),
        ({"switchovers": 1.0}, ModelError, "switchovers is 1.0"),
        ({"switchovers": Independent(0, 0)}, ModelError, "mean 0"),
        ({"switchovers": Independent([1, 1], 0)}, ModelError, "length 2"),
    ],
)
def test_bad_polling_input(change, error, message):
    good = {"queues": 3, "discipline": "gated", "input_mean": 0.1, "input_variance": 0.2, "switchovers": CHANNEL}
    with pytest.raises(error, match=message):
        symmetric_polling(**good | change)


def test_vacation_errors_use_the_vacation_queue_s_names():
    with pytest.raises(UnstableSystemError, match=r"arrival_rate \* service_mean"):
        gated_vacation_queue(arrival_rate=2, service_mean=0.5, service_variance=0, vacations=CHANNEL)
    with pytest.raises(ModelError, match="vacations is 3"):
        gated_vacation_queue(arrival_rate=1, service_mean=0.5, service_variance=0, vacations=3)
