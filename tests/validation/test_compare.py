import math
from dataclasses import replace
from itertools import islice

import pytest

from validation import compare, identities, models, transients
from validation.samples import Interval
from validation.survey import Value, epochs, simulate_case, survey

CASES = {case.name: case for case in models.CASES}


@pytest.mark.parametrize("name", CASES)
def test_a_sample_of_the_values_agrees_with_the_simulation(name):
    case = CASES[name]
    step = 9 if len(epochs(case.build(1.0))) > 1 else 3  # Without switch-overs there is little to choose from.
    values = survey(case, simulate_case(case, 30_000, seed=1), part=slice(None, None, step))
    assert len(values) >= 8
    assert [value for value in values if value.z > compare.threshold(1500) or math.isnan(value.z)] == []


@pytest.mark.parametrize("name", ["classical", "polling table", "two retrial queues"])
def test_a_rate_that_is_off_by_five_percent_is_caught(name):
    run = simulate_case(CASES[name], 150_000, seed=2)
    for factor in 0.95, 1.05:
        assert compare.worst(survey(CASES[name], run, factor, compare.FIRST)).z > compare.threshold(6000), factor


@pytest.mark.parametrize("case", [transients.CASES[k] for k in (2, -1)], ids=lambda case: case.name)
def test_the_first_values_of_a_transient_agree_with_replications(case):
    seen = transients.simulate(case, 20_000, seed=1)
    right, wrong = (list(islice(transients.values(case, seen, factor), count)) for factor, count in [(1, 9), (1.2, 1)])
    assert compare.worst(right).z < compare.threshold(100) < compare.worst(wrong).z


def test_every_visit_of_a_table_has_its_epochs():
    assert epochs(models.environment(1.0))[:4] == ["arbitrary", "polling:a:1", "switching:a:1", "polling:a:2"]
    assert len(epochs(models.polling_table(1.0))) == 11
    assert len(epochs(models.four_retrial_queues(1.0))) == 13


def test_the_distance_and_its_threshold():
    assert Value("", 1.2, Interval(1, 0.1, 10**6)).z == pytest.approx(2, abs=1e-4)
    assert Value("", 1 + 0.1 * 2.2622, Interval(1, 0.1, 10)).z == pytest.approx(1.96, abs=1e-3)
    assert Value("", 0, Interval(0, 0, 40)).z == 0
    assert Value("", 0.1, Interval(0, 0, 40)).z == Value("", math.nan, Interval(0, 1, 40)).z == math.inf
    assert identities.relative_error(math.nan, 1) == math.inf
    assert compare.threshold(1) == pytest.approx(2.5758, abs=1e-4)
    assert compare.threshold(100) == pytest.approx(3.8906, abs=1e-4)


@pytest.fixture
def small(monkeypatch):
    """One model, one branching case and one closed form."""
    name = "infinite server, geometric"
    monkeypatch.setattr(compare.branching, "CASES", {name: compare.branching.CASES[name]})
    monkeypatch.setattr(identities, "TABLE", {"vacations": identities.vacations})
    return CASES["one retrial queue"]


def test_the_command_prints_both_tables(small, capsys):
    assert compare.main([small], cycles=100_000, steps=2000, starts=[]) == 0
    out, err = capsys.readouterr()
    assert all(f"\n| {row} |" in out for row in ("one retrial queue", "branching", "vacations"))
    assert "caught in 1 of 1" in out
    assert not err


def test_the_command_fails_on_a_wrong_model(small, capsys):
    wrong = replace(small, twin=lambda factor: small.build(0.95 * factor))
    assert compare.main([wrong], cycles=100_000, steps=2000, starts=[]) == 1
    assert "MISS one retrial queue: mean of" in capsys.readouterr().err


def test_the_command_fails_on_a_short_run_and_on_a_wrong_closed_form(small, capsys):
    identities.TABLE["wrong"] = lambda: iter([(1.0, 1 + 1e-8)])
    assert compare.main([small], cycles=500, steps=2000, starts=[]) == 1
    err = capsys.readouterr().err
    assert "goes unnoticed" in err
    assert "MISS wrong: the relative error is 1.0e-08" in err
