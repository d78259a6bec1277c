import csv
import io
import json
import math
import shlex
import subprocess
import sys
from decimal import Decimal

import pytest
from typer.testing import CliRunner

import lst_polling as lp
from lst_polling.cli import app, choice

TWO, STAR, PORT = (lp.load(lp.examples.path(name)) for name in ("two_queues", "star_table", "optical_buffer"))


def run(line, *more):
    return CliRunner().invoke(app, [*shlex.split(line), *map(str, more)], catch_exceptions=False)


def rows(line, *more):
    result = run(line, *more, "--format", "json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def vacations(folder, name="only"):
    queue = lp.Queue(name, lp.CompoundPoisson(0.8, lp.Exponential(1)), "exhaustive", lp.Exponential(2))
    lp.save(lp.PollingSystem([queue]), folder / "m.toml")
    return folder / "m.toml"


def test_the_demo_shows_what_its_commands_print():
    text = run("demo").stdout
    commands = [line.removeprefix("$ lst-polling ") for line in text.splitlines() if line.startswith("$")]
    assert len(commands) == 3
    for command in commands:
        printed = run(command).stdout
        assert printed and printed in text


@pytest.mark.parametrize("name", lp.examples.names())
def test_each_example_is_listed_printed_and_described(name, tmp_path):
    assert name in run("examples").stdout
    (file := tmp_path / "copy.toml").write_text(run("examples", name).stdout)
    found, system = rows("describe", file), lp.load(file)
    assert found["load"] == pytest.approx(sum(queue["load"] for queue in found["queues"]))
    first = getattr(system, found["of"])(0)
    assert first.cdf(found["queues"][0]["q99"] + 1e-3, tol=1e-6) >= 0.99 > first.cdf(found["queues"][0]["q99"] * 0.99)


def test_eval_gives_a_closed_form(tmp_path):
    # The wait is the M/M/1 wait plus an exponential vacation.
    for row in rows("eval --of waiting_time --x 0:40:5,300", vacations(tmp_path), "sf"):
        exact = 4 / 3 * math.exp(-0.2 * row["x"]) - math.exp(-0.5 * row["x"]) / 3
        assert row["value"] == pytest.approx(exact, rel=1e-8, abs=0)


def test_digits_are_all_printed(tmp_path):
    text = run("eval --of intervisit_time --x 0.1 --digits 25 --jobs 1 --format csv", vacations(tmp_path), "lst").stdout
    (row,) = csv.DictReader(io.StringIO(text))
    assert abs(Decimal(row["value"]) - 1 / Decimal("1.2")) < Decimal("1e-25")


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("two_queues PDF --queue data --at polling:data --x 2", lambda: [TWO.workload(1, "polling:data").pdf(2)]),
        ("two_queues isf --of total-workload --q 1e-6", lambda: [TWO.total_workload().isf(1e-6)]),
        ("two_queues pmf --of queue_length --queue data --x 0,3", lambda: TWO.queue_length(1).pmf([0, 3])),
        ("two_queues sf --queue data,voice --x 1,2 --x 3,4", lambda: TWO.joint_workload().sf([[2, 1], [4, 3]])),
        (
            "two_queues cdf --queue voice --queue data --grid --x 1,2 --x 3",
            lambda: TWO.joint_workload().cdf([[1, 3], [2, 3]]),
        ),
        ("two_queues cov --queue voice,data", lambda: TWO.joint_workload().cov().ravel()),
        ("two_queues std --queue voice,data", lambda: [TWO.workload(k).std() for k in (0, 1)]),
        ("two_queues moment --queue data --x 0,3", lambda: [1, TWO.workload(1).moment(3)]),
        ("two_queues lst --queue data --x 2", lambda: [TWO.workload(1).lst(2).real]),
        ("two_queues atoms --queue data", lambda: [TWO.workload(1).cdf(0)]),
        ("two_queues decay_rate --queue data", lambda: [TWO.workload(1).decay_rate()]),
        ("star_table var --of cycle_time --queue hub --visit 2", lambda: [STAR.cycle_time("hub", 2).var()]),
        (
            "optical_buffer mean --part orbit --at glue:port",
            lambda: [PORT.queue_length(0, "glue:port", "orbit").mean()],
        ),
        ("optical_buffer sf --of total_queue_length --x 4", lambda: [PORT.queue_length(0).sf(4)]),
        ("optical_buffer pmf --queue port:queue,port:orbit --x 0,0", lambda: [PORT.queue_length(0).pmf(0)]),
    ],
)
def test_eval_agrees_with_the_library(line, expected):
    assert [row["value"] for row in rows("eval " + line)] == pytest.approx(list(expected()), abs=2e-8)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("describe nothing.toml", "nothing.toml: there is no such file"),
        ("examples two_queue", 'did you mean "two_queues"'),
        ("eval two_queues sf --x 1", "--queue is missing"),
        ("eval two_queues sf --queue voise --x 1", 'did you mean "voice"'),
        ("eval two_queues sf --queue voice", "--x is missing"),
        ("eval two_queues mean --queue voice --x 1", "takes no --x"),
        ("eval two_queues mean --queue voice --digits 30", "--digits does not apply"),
        ("eval two_queues sf --queue voice --x nan", '--x has "nan"'),
        ("eval two_queues sf --queue voice --x 0:1:1e12", "above the limit"),
        ("eval two_queues sf --queue voice --x 1 --tol 2", "tol is 2.0"),
        ("eval two_queues ppf --queue voice --x 99", "from 0 to 1"),
        ("eval two_queues sf --queue voice,data --x 1,2,3", "needs 2 numbers"),
        ("eval two_queues sf --of waiting_time --queue voice --at polling:voice --x 1", "--at does not apply"),
        ("eval two_queues sf --of cycle_time --queue voice,data --x 1,1", "no joint distribution"),
        ("eval two_queues mean --queue voice --method talbot", "--method does not apply"),
        ("eval optical_buffer mean --of sojourn_time --method talbot", "--method does not apply"),
        ("eval optical_buffer mean --of sojourn_time --queue port:orbit", 'no queue "port:orbit"'),
        ("eval two_queues mean --queue voice --jobs 0", "--jobs is 0"),
        ("size two_queues voice.speed mean --at-most 1", "--queue is missing"),
        ("plot two_queues --each --of total_workload --out a.png", "--each does not apply"),
        ("eval optical_buffer pdf --x 1", 'did you mean "pmf"'),
        ("eval optical_buffer sf --of workload --x 1", "does not offer"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(line, message):
    result = run(line)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr


def test_a_missed_tolerance_is_marked_and_gives_status_3():
    result = run("eval two_queues sf --queue voice --x 5 --tol 1e-19")
    assert result.exit_code == 3
    assert result.stdout.split()[-1] == "NO"
    assert "missed the tolerance" in result.stderr


def test_names_stay_text(tmp_path):
    file = vacations(tmp_path, name := "=[red]a,b\x1b[2J\nc")
    for result in (
        run("describe", file),
        run("eval --x 1 --queue", name, file, "sf"),
        run("describe --format csv", file),
    ):
        assert result.exit_code == 0
        assert "=[red]a,b" in result.stdout
        assert "\x1b" not in result.stdout
    assert "\n\"'=[red]" in result.stdout


def test_an_interrupt_leaves_no_traceback(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(choice, "open_model", interrupt)
    result = run("describe two_queues")
    assert (result.exit_code, result.stderr) == (130, "interrupted\n")


def test_help_imports_no_numerical_package():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "lst_polling", "--help"], capture_output=True, text=True
    )
    assert "describe" in result.stdout
    assert not {"numpy", "pydantic", "numba"} & set(result.stderr.split())


def test_eval_gives_the_mean_sojourn_time(tmp_path):
    rates = {"a": 0.1, "b": 0.4}
    system = lp.RetrialSystem([lp.RetrialQueue(name, rate, 1, 0.5, 1, 2) for name, rate in rates.items()])
    lp.save(system, file := tmp_path / "m.toml")
    each = {row["queue"]: row["value"] for row in rows("eval --of sojourn_time --queue b,a", file, "mean")}
    assert each == pytest.approx({name: system.mean_sojourn_time(name) for name in rates})
    (overall,) = rows("eval --of sojourn_time", file, "mean")
    assert overall["value"] == pytest.approx(0.2 * each["a"] + 0.8 * each["b"])


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("eval optical_buffer sf --of sojourn_time --x 1", "only the mean"),
        ("eval optical_buffer mean --of sojourn_time --at glue:port", "--at does not apply"),
        ("eval two_queues mean --of total_queue_length", "does not offer"),
        ("eval star_table mean --of cycle_time --queue hub", "choose from --visit 1, --visit 2"),
        ("size two_queues.toml voice.speed mean --queue voice --at-most 3", "the shipped example is called two_queues"),
    ],
)
def test_a_refusal_speaks_in_the_terms_of_the_command_line(line, remedy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(line)
    assert result.exit_code == 2
    assert remedy in result.stderr
