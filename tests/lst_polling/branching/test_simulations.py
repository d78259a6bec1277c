import numpy as np
import pytest

from lst_polling.branching import Independent, Offspring, stationary_moments
from validation.branching.cases import CASES, compare
from validation.branching.printed import departures


@pytest.mark.parametrize("name", CASES)
def test_formulas_lie_in_the_simulated_intervals_and_misprints_do_not(name):
    steps = 16_000 if name == "exhaustive, 3 queues, Markov" else 8000  # one misprint there is close to the truth
    rows = {row.quantity: row for row in compare(CASES[name], runs=20, steps=steps)}
    assert rows and [row for row in rows.values() if not row.agrees] == []
    assert all(row.half_width < 0.15 * row.exact for row in rows.values())
    for departure in departures():
        if departure.case == name:
            row = rows[departure.quantity]
            assert departure.corrected == pytest.approx(row.exact, rel=1e-12, abs=0)
            assert abs(departure.printed - row.simulated) > row.half_width


def test_equation_2_16_of_the_retrial_paper_is_right_as_printed():
    rate, service, service_square, walk, walk_square, glue, retrial_rate = 0.6, 0.9, 2.1, 0.7, 1.3, 0.4, 1.5
    load, stays = rate * service, np.exp(-retrial_rate * glue)
    slope, curvature = load * (1 - stays) + stays, (1 - stays) * rate**2 * service_square
    k1 = rate * walk + rate * load * glue
    k2 = rate**2 * (walk_square + 2 * load * glue * walk + rate * glue * service_square + (glue * load) ** 2)
    gap = (1 - load) * (1 - stays)
    printed = k2 / (gap * (1 + slope)) + k1 * (1 - slope**2 + 2 * k1 * slope + curvature) / (gap**2 * (1 + slope))
    orbit = stationary_moments(Offspring(slope, curvature + slope - slope**2), Independent(k1, k2 + k1 - k1**2))
    assert orbit.moment(2) == pytest.approx(printed, rel=1e-13, abs=0)
