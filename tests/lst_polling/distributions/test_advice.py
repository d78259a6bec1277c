"""A value that missed its tolerance names only causes that its model has."""

import pytest

import lst_polling as lp
from inversion.arithmetic import DOUBLES
from inversion.options import Options
from lst_polling.distributions import advice

EXP = lp.Exponential
CAUSES = "custom", "empirical", "binned", "many values", "constant", "atoms", "bounds", "initial work", "heavy", "kink"


def all_advice(system, has_initial_work=False):
    engine = system.workload("a")._quantity.engine
    tables = (
        advice.stationary(engine, Options(1e-10, "euler", DOUBLES, None)),
        advice.transient([engine], has_initial_work),
        advice.transient_moment([engine], has_initial_work),
    )
    return " ".join(text for table in tables for text in table.values())


@pytest.mark.parametrize(
    ("jobs", "pause", "has_initial_work", "named"),
    [
        (lp.Erlang(3, 1), lp.Erlang(2, 1), False, []),
        (EXP(1), 1, False, ["constant", "kink"]),
        (EXP(1), EXP(1), True, ["initial work", "kink"]),
        (lp.Deterministic(1), EXP(1), False, ["atoms", "kink"]),
        (lp.Uniform(0, 2), EXP(1), False, ["bounds", "kink"]),
        (lp.Lomax(3, 1), EXP(1), False, ["heavy"]),
    ],
)
def test_the_advice_is_built_from_the_model(ring, jobs, pause, has_initial_work, named):
    text = all_advice(ring((lp.CompoundPoisson(0.3, jobs), "gated", pause)), has_initial_work)
    assert [cause for cause in CAUSES if cause in text] == named


def test_a_transform_blames_a_custom_law_only_if_there_is_one(ring):
    for jobs, is_custom in (EXP(1), False), (lp.CustomLaw(lambda s: 1 / (1 + s), mean=1), True):
        work = ring((lp.CompoundPoisson(0.3, jobs), "gated", 1)).workload("a")
        assert ("custom" in work.estimate("lst", -5).reason) == is_custom


@pytest.mark.parametrize(("quantity", "points_to_it"), [("cdf", True), ("sf", True), ("ppf", True), ("pdf", False)])
def test_a_flagged_value_points_to_enclose_if_that_offers_it(ring, quantity, points_to_it):
    work = ring((lp.CompoundPoisson(0.3, EXP(1)), "gated", EXP(1))).waiting_time("a")
    found = work.estimate(quantity, 1e-14) if quantity == "ppf" else work.estimate(quantity, 0.3, tol=1e-20)
    assert not found.converged and ("enclose" in found.reason) == points_to_it
