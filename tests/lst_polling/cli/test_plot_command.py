import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import lst_polling as lp
from lst_polling.cli import app
from lst_polling.cli.plot_curves import sources


def run(line):
    return CliRunner().invoke(app, ["plot", *shlex.split(line)], catch_exceptions=False)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """A folder with the results of a study, two models and a log."""
    path = tmp_path_factory.mktemp("inputs")
    measures = [lp.studies.Measure("mean", queue="data"), lp.studies.Measure("sf", [1, 5], queue="voice")]
    study = lp.studies.Study(lp.examples.path("two_queues"), {"voice.input.rate": [0.5, 1, 2]}, measures)
    study.run(path / "results.db")
    for name, discipline in ("gated", "gated"), ("capped", lp.Limited(jobs=2)):
        queue = lp.Queue("a", lp.CompoundPoisson(0.3, lp.Exponential(1)), discipline, lp.Exponential(0.5))
        lp.save(lp.PollingSystem([queue], time_unit="s"), path / f"{name}.toml")
    arrivals = np.random.default_rng(1).exponential(1 / 0.3, 2000).cumsum()
    np.savetxt(path / "log.csv", arrivals, fmt="%.3f", header="at", comments="")
    return path


@pytest.fixture(autouse=True)
def folder(inputs, tmp_path, monkeypatch):
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")])
def test_the_ending_sets_the_format(name, start, folder):
    assert run(f"two_queues --queue voice --out {name}").exit_code == 0
    assert (folder / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("line", "present", "absent"),
    [
        ("two_queues SF --each --of waiting_time", ['wait at "voice"', 'wait at "data"'], "density"),
        ("two_queues --queue data --down-to 1e-30 --at polling:data", ["start of a visit", "10^{-2"], "density"),
        ("two_queues --queue voice,data --ylim 0,4", ["at the origin", "further up"], "further right"),
        ("optical_buffer --queue port:queue,port:orbit", ["port:orbit", "probability"], "density"),
        ("two_queues cdf --of total_workload --beside star_table", ["two_queues", "star_table"], "simulated"),
        ("capped.toml sf --simulate-jobs 1e5 --beside-gated", ["capped (simulated)", "no caps (exact)"], "missed"),
        ("gated.toml cdf --simulate-jobs 1e5 --beside capped.toml", ["gated (exact)", "capped (simulated)"], "missed"),
        ("gated.toml sf --of sojourn_time --log log.csv --log-time at", ["gated (exact)", "(replayed log)"], "missed"),
        ("gated.toml sf --of sojourn_time --log log.csv --log-time at --seed 3", ["(s)", "too few data"], "missed"),
        ("gated.toml --time 1:9:5 --band 0.1,0.9", ["time (s)", "10% and 90%", "steady-state mean"], "density"),
        ("gated.toml --time 1:9:5 --traffic 5", ["overloaded"], "steady-state mean"),
        ("gated.toml cdf --time 1,9 --of queue_length", ["at time 1", "at time 9"], "quantiles"),
        ("results.db", ["mean of workload(data)", "x = 5", "unstable"], "failed"),
        ("results.db --measure 2 --where x=5", ["sf of workload(voice)", "x = 5"], "x = 1"),
    ],
)
def test_the_options_choose_the_picture(line, present, absent, folder):
    assert run(f"{line} --out a.svg").exit_code == 0
    text = (folder / "a.svg").read_text(encoding="utf-8")
    assert [words for words in [*present, absent] if words in text] == present


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("two_queues --queue voice --out a.jpg", ".png, .svg or .pdf"),
        ("two_queues --queue voice --out nowhere/a.png", "folder does not exist"),
        ("two_queues --out a.png", "--queue is missing"),
        ("two_queues mean --queue voice --out a.png", "no picture"),
        ("two_queues --queue voice --xlim 3 --out a.png", "two numbers"),
        ("two_queues --queue voice --against x --out a.png", "--against does not apply"),
        ("two_queues --queue voice,data --down-to 1e-9 --out a.png", "--each"),
        ("two_queues --queue voice --beside star_table --out a.png", "star_table: "),
        ("two_queues --queue voice,data --beside two_queues --out a.png", "one model at one time"),
        ("two_queues --queue voice --beside-gated --out a.png", "needs a model with limited service"),
        ("two_queues --of total_workload --each --out a.png", "--each does not apply"),
        ("two_queues --queue voice --band 0.1,0.9 --out a.png", "--band does not apply"),
        ("two_queues sf --queue voice --time 1:50:21 --out a.png", "number of curves is 21"),
        ("capped.toml --beside-gated --out a.png", "--simulate"),
        ("gated.toml --log log.csv --out a.png", "needs --log-time"),
        ("gated.toml --log-time at --out a.png", "without --log"),
        ("gated.toml --log log.csv --time at --out a.png", "is --log-time"),
        ("gated.toml --time 1,2 --band 0.9,0.1 --out a.png", "two rising probabilities"),
        ("results.db --simulate --out a.png", "--simulate does not apply"),
        ("results.db --queue voice --out a.png", "--queue does not apply"),
        ("results.db --against voice.rate --out a.png", "voice.input.rate"),
        ("results.db --where voice.input.rate=7 --out a.png", "never takes it"),
        ("results.db --measure 9 --out a.png", "no measure"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(line, words, folder):
    result = run(line)
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert words in result.stderr
    assert not list(folder.glob("a.*"))


def test_the_gated_twin_is_the_model_with_gated_service():
    _, twin = sources([Path("capped.toml")], True, None, None, 1)
    assert twin.solver.system.queues == lp.load("gated.toml").queues
    assert twin.solver.system.time_unit == "s"


def test_a_picture_with_values_that_missed_is_still_written(folder):
    jobs = lp.CompoundPoisson(0.35, lp.Uniform(0.5, 1.5))
    lp.save(lp.PollingSystem([lp.Queue(name, jobs, "gated", lp.Exponential(1)) for name in "ab"]), "m.toml")
    assert run("m.toml sf --queue a --of waiting_time --method talbot --out a.svg").exit_code == 3
    assert "missed the tolerance" in (folder / "a.svg").read_text(encoding="utf-8")


def test_without_matplotlib_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = run("two_queues --queue voice --out a.png")
    assert result.exit_code == 2
    assert "pip install matplotlib" in result.stderr
