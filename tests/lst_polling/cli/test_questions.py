"""Response times, units, traffic, transients and simulation on the command line."""

import json
import math
import shlex

import pytest
from typer.testing import CliRunner

import lst_polling as lp
from lst_polling.cli import app, choice, output

TWO = lp.load(lp.examples.path("two_queues"))
MM1 = """
time_unit = "ms"
work_unit = "kB"

[[queue]]
name = "a"
discipline = "exhaustive"
switchover = 0
input = { process = "compound_poisson", rate = 0.5, jobs = { law = "exponential", mean = 1 } }
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mm1").write_text(MM1)
    (tmp_path / "buffer").write_text(MM1 + "capacity = 2")
    (tmp_path / "vacation").write_text(MM1.replace("switchover = 0", "switchover = 2"))
    limited = MM1.replace('"exhaustive"', '{ kind = "limited", jobs = 1 }')
    (tmp_path / "limited").write_text(limited.replace("switchover = 0", "switchover = 0.5"))


def run(line):
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


def rows(line):
    result = run(f"{line} --format json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("mm1 sf --of sojourn_time --x 4", lambda: [math.exp(-2)]),
        ("mm1 sf --of sojourn_time --x 4 --traffic 1.5", lambda: [math.exp(-1)]),
        ("two_queues ppf --of sojourn_time --each --x 0.9", lambda: [TWO.sojourn_time(k).ppf(0.9) for k in (0, 1)]),
        ("mm1 load --traffic 3", lambda: [1.5]),
        ("two_queues mean --of visit_time --queue data,voice", lambda: [1, 4 / 3]),
        (
            "two_queues mean --of waiting_time",
            lambda: [0.8 * TWO.waiting_time(0).mean() + 0.2 * TWO.waiting_time(1).mean()],
        ),
        (
            "two_queues lst --of total_workload --at polling:data --x 2 --cycles 60",
            lambda: [TWO.total_workload("polling:data").lst(2).real],
        ),
        (
            "two_queues lst --queue data,voice --at polling:data --x 2,1 --cycles 2",
            lambda: [TWO.lst([1, 2], "polling:data", cycles=2).real],
        ),
        ("vacation mean --time 0:40:3 --initial a=100", lambda: [100, 90, 80]),
        ("vacation var --time 20 --initial a=100 --traffic 4", lambda: [2 * 2 * 20]),
        ("vacation mean --time 0 --traffic 4 --initial vacation", lambda: [0.5 * 2]),
        ("two_queues mean --queue voice,data -t 1 -t 2 --initial voice=50,data=1", lambda: [49.4, 48.8, 1.3, 1.6]),
        (
            "two_queues cov --queue voice,data -t 0,0 --initial two_queues",
            lambda: [*TWO.joint_workload(at="polling:voice").cov().flat] * 2,
        ),
        (
            "two_queues cdf --queue voice,data --grid --x 1e3 --x 0,1e3 -t 1,2 --initial voice=50",
            lambda: [math.exp(-0.2), 1, math.exp(-0.4), 1],
        ),
    ],
)
def test_eval_gives_known_values(line, expected):
    assert [row["value"] for row in rows(f"eval {line}")] == pytest.approx(expected(), abs=1e-4)


def test_a_truncated_product_keeps_its_digits_and_misses_only_a_given_tolerance():
    line = "eval two_queues lst --queue voice --at polling:voice --x 1 --cycles 2"
    assert f"{TWO.lst([1, 0], 'polling:voice', cycles=2).real:.12g}" in run(line).stdout
    assert (run(line).exit_code, run(f"{line} --tol 1e-9").exit_code) == (0, 3)


def test_each_row_has_its_time_and_point():
    found = rows("eval two_queues pmf --of queue_length --queue data --x 0,1,2 --time 1,3 --initial voice=50")
    assert [(row["time"], row["x"]) for row in found] == [(time, x) for time in (1, 3) for x in (0, 1, 2)]
    for row in found:  # nobody leaves "data" while "voice" is served
        mean = 0.2 * row["time"]
        assert row["value"] == pytest.approx(math.exp(-mean) * mean ** row["x"] / math.factorial(row["x"]), abs=1e-5)


@pytest.mark.parametrize(
    ("line", "header"),
    [
        ("eval mm1 sf --of sojourn_time --x 1", "x (ms) value error"),
        ("eval mm1 ppf --x 0.9", "q value (kB) error"),
        ("eval mm1 pdf --of waiting_time --x 1", "x (ms) value (1/ms) error"),
        ("eval mm1 lst --x 1", "s (1/kB) value error"),
        ("eval vacation var --time 0 --initial a=9", "time (ms) value (kB^2) error"),
        ("eval mm1 mean --of queue_length", "value error"),
        ("size mm1 traffic mean --at-most 2", "parameter side value error achieved (kB) limit status"),
        (
            "describe mm1",
            "queue discipline load mean workload (kB) workload 50% workload 99% workload 99.9% mean sojourn (ms)",
        ),
    ],
)
def test_tables_have_units_and_csv_has_none(line, header):
    assert header in [" ".join(text.split()) for text in run(line).stdout.splitlines()]
    assert "(" not in run(f"{line} --format csv").stdout


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (263.4, 27.3, "260 27"),
        (11214.0, 0.0, "11214 0"),
        (933.841, math.inf, "934 inf"),
        (1.2346e-9, 2e-12, "1.235e-09 2.0e-12"),
    ],
)
def test_a_table_shows_the_digits_that_the_error_leaves(value, error, shown, capsys):
    output.print_rows(["value", "error"], [[value, error]])
    assert capsys.readouterr().out.split()[2:] == shown.split()


def test_how_much_more_traffic():
    result = run("size mm1 traffic ppf --x 0.99 --at-most 20 --of sojourn_time")
    assert f"{2 * (1 - math.log(100) / 20) - 1:.1%} more traffic" in result.stdout


def test_when_the_backlog_is_gone():
    (row,) = rows("size vacation time ppf --x 0.99 --at-most 15 --initial a=30")
    system = lp.load("vacation")
    before, at, after = system.transient([0.99 * row["value"], row["value"], 200], {"a": 30}).workload(0).sf(15)
    assert (row["side"], at) == ("smallest", pytest.approx(0.01, abs=1e-5))
    assert before > at > after


@pytest.mark.parametrize(
    "line",
    [
        "eval limited sf --of sojourn_time --x 3",
        "eval buffer loss_probability --queue a",
        "eval optical_buffer cdf --of sojourn_time --x 3",
        "size buffer traffic loss_probability --at-most 0.5 --between 1,2",
        "describe buffer",
    ],
)
@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_simulated_values_are_marked_in_every_format(line, form):
    result = run(f"{line} --simulate-jobs 2e4 --seed 4 --format {form}")
    assert result.exit_code in (0, 3)
    assert ("Simulated: 20,000 jobs with seed 4" if form == "table" else "simulation") in result.stdout


def test_a_simulation_meets_the_closed_form_and_follows_its_seed():
    first, again, other = (
        rows(f"eval buffer loss_probability --simulate-time 2e5 {seed}") for seed in ("", "", "--seed 1")
    )
    assert first == again != other
    assert abs(first[0]["value"] - 1 / 7) < 2 * first[0]["error"] < 0.01


def test_describe_has_the_mean_sojourn_time_after_its_released_columns():
    (queue,) = rows("describe vacation")["queues"]
    assert list(queue)[12:] == ["converged", "mean_sojourn_time", "mean_sojourn_time_error"]
    assert queue["mean_sojourn_time"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("line", "status", "shown", "said"),
    [
        ("limited", 0, ["stable at load 0.5", "mean cycle of 1 ms", "limited(jobs=1)", "--simulate adds"], ""),
        ("buffer --traffic 3", 0, ["offered load of 1.5", "a capacity"], ""),
        ("limited --traffic 1.6", 2, ["unstable at load 0.8"], "limited service"),
        ("two_queues --traffic 2", 2, ["unstable at load 1.4", "0.8", "0.6"], "--traffic below 0.714286"),
        ("optical_buffer --traffic 4", 2, ["unstable at load 2"], "--traffic below 0.5"),
        ("levy_mix", 0, ["n/a"], ""),
    ],
)
def test_describe_says_what_it_can_of_any_model(line, status, shown, said):
    result = run(f"describe {line}")
    assert result.exit_code == status
    assert [words for words in shown if words not in result.stdout] == []
    assert said in result.stderr


@pytest.mark.parametrize(
    ("given", "amounts"),
    [
        (["a=1, b = 2.5,"], {"a": 1, "b": 2.5}),
        (["a=1", "b=2"], {"a": 1, "b": 2}),
        (["x,y=3,z=1e3"], {"x,y": 3, "z": 1000}),
    ],
)
def test_amounts_of_initial_work(given, amounts):
    assert choice.initial(given) == amounts


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("eval limited mean", "limited service, which has no exact solution; add --simulate"),
        ("size limited traffic mean --at-most 3", "add --simulate"),
        ("eval limited mean --time 1", "replace --time by --simulate"),
        ("eval buffer loss_probability", "add --simulate"),
        ("eval mm1 mean --seed 1", "add --simulate"),
        ("eval mm1 mean --simulate-jobs 0.5", "whole number"),
        ("eval mm1 sf --x 1 --simulate --tol 1e-3", "--tol does not apply"),
        ("eval limited mean --simulate --traffic 1.6", "unstable"),
        ("eval mm1 mean --traffic 3", "with --time"),
        ("eval mm1 mean --traffic 0", "traffic"),
        ("eval mm1 mean --time soon", '--time has "soon"'),
        ("eval mm1 mean --time inf", "finite"),
        ("eval mm1 mean --initial a=1", "needs --time"),
        ("eval mm1 mean --time 1 --initial 6", "QUEUE=WORK"),
        ("eval mm1 mean --time 1 --initial a=1,5", "QUEUE=WORK"),
        ("eval mm1 mean --time 1 --initial a=1,a=2", "twice"),
        ("eval mm1 mean --time 1 --initial optical_buffer", "retrial"),
        ("eval optical_buffer mean --time 1", "--time does not apply"),
        ("eval two_queues sf --of queue_length --queue voice,data --x 1,1 --time 1", "for one queue"),
        ("eval two_queues sf --queue voice,data --x 1,1 --time 1 --digits 20", "digits"),
        ("eval mm1 atoms --time 1", "only in the steady state"),
        ("size mm1 traffic mean --at-most 1 --traffic 3", "remove it"),
        ("size mm1 time mean --at-most 1 --time 3", "remove it"),
        ("size vacation traffic mean --at-most 1 --time 3,4", "2 times"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(line, message):
    result = run(line)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr
