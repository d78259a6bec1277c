"""Enclosures on the command line, in studies and in sizing."""

import csv
import json
import math
import shlex
from decimal import Decimal

import pytest
from typer.testing import CliRunner

import lst_polling as lp
from lst_polling.cli import app
from lst_polling.cli.output import outwards
from lst_polling.studies import Measure, Study


@pytest.fixture(autouse=True)
def single_queues(tmp_path, monkeypatch, ring):
    for name, jobs in ("mm1", lp.Exponential(1)), ("md1", lp.Deterministic(1)):
        lp.save(ring((lp.CompoundPoisson(0.5, jobs), "exhaustive", 0), time_unit="ms"), tmp_path / name)
    monkeypatch.chdir(tmp_path)


def run(line):
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


def table(text):
    header, *lines = text.split("\n\n")[1].splitlines()
    return [dict(zip(header.replace(" (ms)", "").split(), line.split(), strict=True)) for line in lines]


@pytest.mark.parametrize(
    ("form", "read"), [("json", json.loads), ("csv", lambda text: csv.DictReader(text.splitlines())), ("table", table)]
)
@pytest.mark.parametrize(
    ("question", "truth", "width"),
    [
        ("sf --x 4", math.exp(-2), 1e-5),
        ("cdf --x 4 --width 1e-3 --each", 1 - math.exp(-2), 1e-3),
        ("sf --x 100 --rtol 0.01", math.exp(-50), 0.01 * math.exp(-50)),
        ("ppf --x 0.5 --width 0.01", 2 * math.log(2), 0.01),
    ],
)
def test_each_format_has_true_bounds(question, truth, width, form, read):
    result = run(f"eval mm1 {question} --of sojourn_time --enclose --format {form}")
    (row,) = read(result.stdout)
    low, high = float(row["low"]), float(row["high"])
    assert result.exit_code == 0 and low <= truth <= high <= low + width * (1.2 if form == "table" else 1)


def test_only_the_bounds_of_a_quantile_have_a_unit():
    line = "--of sojourn_time --x 0.5 --enclose --width 0.1"
    assert "low (ms)" in run(f"eval mm1 ppf {line}").stdout and "low (ms)" not in run(f"eval mm1 sf {line}").stdout


def test_an_atom_is_marked_and_sets_the_exit_status():
    result = run("eval md1 cdf --of sojourn_time --x 1 --enclose --width 1e-3 --format json")
    (row,) = json.loads(result.stdout)
    assert (result.exit_code, row["converged"], row["low"]) == (3, False, 0) and 0.5 <= row["high"] <= 0.501
    assert "there is an atom" in result.stderr


@pytest.mark.parametrize(
    ("low", "high", "shown"),
    [
        (0.12345678, 0.12346661, ("0.1234567", "0.1234667")),
        (1.99999e-31, 2.00123e-31, ("1.9999e-31", "2.0013e-31")),
        (0.0, 0.50004, ("0", "0.51")),
        (1234.5, 1789.1, ("1230", "1790")),
        (3.0, 3.0, ("3", "3")),
        (0.1, math.inf, ("0.1", "inf")),
    ],
)
def test_a_table_rounds_bounds_outwards(low, high, shown):
    assert outwards(low, high) == shown and Decimal(shown[0]) <= low and high <= Decimal(shown[1])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("two_queues sf --queue voice,data --x 1,1 --enclose", "an enclosure of a joint distribution is refused"),
        ("mm1 sf --x 1 --enclose --simulate", "an enclosure of a simulation is refused"),
        ("two_queues sf --queue voice --x 1 --enclose --time 3", "an enclosure of a transient is refused"),
        ("mm1 mean --enclose", '"mean" has no enclosure'),
        ("mm1 sf --x 1 --width 0.1", "add --enclose"),
        ("mm1 sf --x 1 --enclose --width 0", "it must be a positive number"),
        ("mm1 sf --x 1 --enclose --tol 1e-3", "--tol does not apply to an enclosure"),
    ],
)
def test_bad_questions(line, message):
    result = run(f"eval {line}")
    assert result.exit_code == 2 and message in result.stderr


def test_a_study_keeps_the_middle_and_an_error_that_is_a_bound():
    measure = Measure("sf", [0, 4], of="sojourn_time", enclose=True, width=1e-3)
    rows = list(Study("mm1", {"a.input.rate": [0.25, 0.5]}, measure).run())
    assert {(row["measure"], row["method"], row["status"]) for row in rows} == {
        ("sf of sojourn_time(a), enclosed", "enclosure", "ok")
    }
    for row in rows:
        assert abs(row["value"] - math.exp((row["a.input.rate"] - 1) * row["x"])) <= row["error"] <= 5e-4


def test_another_width_is_another_study():
    def run_study(width):
        return Study("mm1", {}, Measure("sf", 1, enclose=True, width=width)).run("results.db")

    run_study(0.1)
    with pytest.raises(lp.ModelError, match="the list of measures"):
        run_study(0.01)


def test_a_size_from_enclosures_has_an_error_that_reaches_the_truth():
    line = "size mm1 a.input.rate sf --x 4 --of sojourn_time --at-most 0.1 --between 0.3,0.6 --enclose --width 1e-3"
    (row,) = json.loads(run(f"{line} --format json").stdout)
    assert abs(row["value"] - (1 - math.log(10) / 4)) <= row["error"] < 0.01
