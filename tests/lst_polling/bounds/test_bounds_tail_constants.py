"""The optimised constants, against closed forms, a general-purpose optimiser and the paper's own choices."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from lst_polling.bounds import ExponentialBurstiness, GeneralBurstiness, PolynomialBurstiness, TailBound, buffer_size

QUANTITIES = ["work", "cycle_end_work", "cycle_length", "output_burst"]
INTERVALS = ["windows", "worst_window", "cycles"]


def offset(of, load):
    """W-bar, T-bar and Z-bar for a down time of 1."""
    per_cycle = {"cycle_end_work": load / (1 - load), "cycle_length": 1 / (1 - load) ** 2}
    return per_cycle.get(of, load * (2 - load) / (1 - load))


def assert_just_above(value, optimum, within=0.002):
    """No valid choice of constants beats the optimum."""
    assert optimum * (1 - 1e-8) <= value <= optimum * (1 + within)


@pytest.mark.parametrize("load", [1e-6, 0.3, 0.9, 0.999, 0.999999])
@pytest.mark.parametrize(("of", "ones"), [("cycle_end_work", 0), ("work", 1), ("cycle_length", 1), ("output_burst", 2)])
def test_closed_forms_of_the_optimum(load, of, ones):
    total = ones + 1 / (1 - load)
    budget = 40 * total
    x = offset(of, load) + budget / (1 - load if of == "cycle_length" else 1)

    entropy = math.log(total) - load * math.log(load) / (1 - load) ** 2 / total
    traffic = ExponentialBurstiness(rate=load, factor=3, decay=2, over="cycles")
    assert_just_above(TailBound(traffic, of, downtime=1).sf(x), 3 * math.exp(entropy - 2 * budget / total))

    traffic = PolynomialBurstiness(rate=load, factor=1e-9, power=3, over="cycles")
    assert_just_above(TailBound(traffic, of, downtime=1).sf(x), 1e-9 * (ones + 1 / (1 - load**0.75)) ** 4 / budget**3)


@pytest.mark.parametrize(
    ("traffic", "tail", "budget"),
    [
        (ExponentialBurstiness(rate=0.6, decay=1, over="cycles"), lambda x: np.exp(-x), 20),
        # Here the best threshold of the latest cycles is zero, and the unconstrained optimum would be negative.
        (ExponentialBurstiness(rate=0.6, factor=0.01, decay=1, over="cycles"), lambda x: 0.01 * np.exp(-x), 0.3),
        (PolynomialBurstiness(rate=0.6, power=2, over="cycles"), lambda x: x**-2.0, 50),
        (GeneralBurstiness(rate=0.6, tail=stats.norm.sf, over="cycles"), stats.norm.sf, 15),
        (
            GeneralBurstiness(rate=0.6, tail=lambda x: math.exp(-(x**0.5)), over="cycles"),
            lambda x: np.exp(-(x**0.5)),
            200,
        ),
    ],
)
@pytest.mark.parametrize("cycle", [1, 2, 6])
@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # SLSQP of SciPy 1.14 steps just beyond them
def test_a_given_cycle_against_a_general_optimiser(traffic, tail, budget, cycle):
    weights = 0.6 ** np.arange(cycle)
    best = optimize.minimize(
        lambda x: np.log(tail(x).sum()),
        np.full(cycle, budget / weights.sum()),
        method="SLSQP",
        bounds=[(1e-12, None)] * cycle,
        constraints={"type": "eq", "fun": lambda x: weights @ x - budget},
        options={"ftol": 1e-14, "maxiter": 500},
    )
    bound = TailBound(traffic, "cycle_end_work", downtime=1, cycle=cycle)
    assert_just_above(bound.sf(0.6 * weights.sum() + budget), math.exp(best.fun))


@settings(derandomize=True, deadline=None)
@given(st.floats(0.01, 0.99), st.floats(0.1, 1e5), st.floats(0.01, 100), st.floats(1.1, 8))
def test_never_above_corollaries_2_and_3(load, sigma, factor, power):
    exponential = ExponentialBurstiness(rate=load, factor=factor, decay=0.5, over="cycles")
    polynomial = PolynomialBurstiness(rate=load, factor=factor, power=power, over="cycles")
    for of, shrink in [("cycle_end_work", (1 - load) ** 2), ("cycle_length", load * (1 - load) ** 3)]:
        x, d = offset(of, load) + sigma, shrink * sigma
        assert TailBound(exponential, of, downtime=1).sf(x) <= factor * math.exp(-0.5 * d) / -math.expm1(-0.5 * d)
        assert TailBound(polynomial, of, downtime=1).sf(x) <= factor * d**-power * special.zeta(power)


@pytest.mark.parametrize("over", INTERVALS)
@pytest.mark.parametrize("of", QUANTITIES)
def test_the_general_solver_finds_the_special_optima(of, over):
    for special_case, tail in [
        (ExponentialBurstiness(rate=0.7, factor=2, decay=0.5, over=over), lambda x: 2 * np.exp(-0.5 * x)),
        (PolynomialBurstiness(rate=0.7, factor=2, power=1.5, over=over), lambda x: 2 * x**-1.5),
    ]:
        x = TailBound(special_case, of, downtime=1).isf(1e-6)
        general = GeneralBurstiness(rate=0.7, tail=tail, over=over)
        assert TailBound(general, of, downtime=1).sf(x) == pytest.approx(1e-6, rel=0.005, abs=0)


def test_bounded_bursts_give_a_bounded_quantity():
    traffic = GeneralBurstiness(rate=0.5, tail=lambda x: 1.0 if x < 3 else 0.0, over="cycles")
    bound = TailBound(traffic, "cycle_end_work", downtime=1)
    # A burst of 3 in every cycle holds the work at (0.5 + 3) / (1 - 0.5).
    assert bound.sf([6.999, 7.001]).tolist() == [1, 0]
    assert 7 <= bound.isf(1e-9) <= 7 + 1e-8


@pytest.mark.parametrize("x", [30, 300])
def test_windows_against_section_5_1_with_its_constants_searched(x):
    def log_printed(free):
        rate, slot = 0.5 + 0.5 * special.expit(free[0]), math.exp(free[1])
        return math.log(2) + 0.5 * slot - math.log(-math.expm1(-slot * (rate - 0.5))) - (x - offset("work", rate))

    best = optimize.minimize(log_printed, [0, 0], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12})
    traffic = ExponentialBurstiness(rate=0.5, factor=2, decay=1, over="windows")
    assert_just_above(TailBound(traffic, downtime=1).sf(x), math.exp(best.fun))


def test_windows_against_explicit_slots_for_a_polynomial_tail():
    x = 500

    def log_sum_over_slots(free):
        rate, share = 0.5 + 0.5 * special.expit(free[0]), special.expit(free[1])
        length, total = 0.0, 0.0
        for _ in range(400):
            allowance = max(x - offset("work", rate), 1e-9) + rate * length
            longer = length + share * (allowance - 0.5 * length) / 0.5
            total += (allowance - 0.5 * longer) ** -2
            length = longer
        return math.log(total)

    best = optimize.minimize(log_sum_over_slots, [2, 0], method="Nelder-Mead", options={"fatol": 1e-12})
    traffic = PolynomialBurstiness(rate=0.5, power=2, over="windows")
    assert_just_above(TailBound(traffic, downtime=1).sf(x), math.exp(best.fun))


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.sampled_from(QUANTITIES),
    st.sampled_from(INTERVALS),
    st.floats(0.01, 0.999),
    st.sampled_from([0, 1, 100]),
    st.sampled_from([0.5, 1e-6, 1e-200]),
)
def test_isf_is_the_least_level_that_meets_the_target(of, over, load, downtime, probability):
    bound = TailBound(ExponentialBurstiness(rate=load, decay=2, over=over), of, downtime=downtime)
    level = bound.isf(probability)
    assert bound.sf(level) <= probability < bound.sf(level * (1 - 1e-6))


@pytest.mark.parametrize("over", INTERVALS)
@pytest.mark.parametrize("of", QUANTITIES)
def test_no_result_depends_on_the_units(of, over):
    def tail(time, work):
        traffic = ExponentialBurstiness(rate=0.5 * work / time, decay=3 / work, over=over)
        bound = TailBound(traffic, of, downtime=time, speed=work / time, service_burst=work, initial_work=4 * work)
        return bound.sf(80 * (time if of == "cycle_length" else work))

    assert 0 < tail(1, 1) < 0.1
    assert tail(1e-9, 1e4) == pytest.approx(tail(1, 1), rel=1e-6, abs=0)


@pytest.mark.parametrize("over", INTERVALS)
def test_edges_follow_scipy(over):
    bound = TailBound(PolynomialBurstiness(rate=0.5, power=2, over=over), downtime=1)
    np.testing.assert_equal(bound.sf([[-np.inf, -1, 0], [np.nan, 1.5, np.inf]]), [[1, 1, 1], [np.nan, 1, 0]])
    np.testing.assert_equal(bound.isf([0, 1, np.nan]), [np.inf, 0, np.nan])
    assert isinstance(bound.sf(1e308), float)
    assert bound.sf([]).shape == (0,)


def test_a_list_uses_its_best_stable_member():
    slow, fast, unstable = (
        ExponentialBurstiness(rate=rate, decay=decay, over="worst_window")
        for rate, decay in [(0.5, 1), (0.9, 3), (2, 9)]
    )
    loss = np.array([0.1, 1e-12])
    expected = [1.5 - math.log(0.1), 9.9 - math.log(1e-12) / 3]
    assert buffer_size([slow, fast, unstable], loss=loss, downtime=1) == pytest.approx(expected, rel=1e-8, abs=0)
