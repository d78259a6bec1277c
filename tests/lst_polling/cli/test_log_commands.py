import json
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

import lst_polling as lp
from lst_polling.cli import app


def run(line):
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


@pytest.fixture(autouse=True)
def logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a1.csv").write_text("at,in,out\n01/02/2024 10:00:00,100,1\n01/02/2024 10:00:10,200,2\n")
    (tmp_path / "b.csv").write_text("at,in,out\n01/02/2024 10:00:04,300,4\n")


LOG = "chat=a*.csv code=b.csv --time at --size in=0.005 --size out=0.25 --date-order dmy"


def test_fit_writes_the_model():
    law = """'chat={ law = "exponential", mean = 3 }'"""
    result = run(f"fit {LOG} --setup code=5 --setup {law} --discipline exhaustive --speed chat=2,code=1 --format json")
    code = lp.Queue("code", lp.CompoundPoisson(0.1, lp.Empirical([2.5])), "exhaustive", setup=5)
    chat = lp.Queue(
        "chat", lp.CompoundPoisson(0.2, lp.Empirical([0.75, 1.5])), "exhaustive", speed=2, setup=lp.Exponential(3)
    )
    assert lp.load("fitted.toml") == lp.PollingSystem([code, chat], time_unit="s")
    rows = [[row[key] for key in ("arrivals", "mean_size", "load")] for row in json.loads(result.stdout)]
    assert np.array(rows) == pytest.approx(np.array([[1, 2.5, 0.25], [2, 1.125, 0.1125]]), rel=1e-12, abs=0)


def test_fit_replaces_only_a_model_and_only_when_told(tmp_path):
    (tmp_path / "fitted.toml").write_text("precious")
    assert "add --force" in run(f"fit {LOG} --setup 1").stderr
    assert "is not a model file" in run(f"fit {LOG} --setup 1 -o b.csv --force").stderr
    assert (tmp_path / "fitted.toml").read_text() == "precious"
    assert 'Wrote "fitted.toml": 3 arrivals in 10 s' in run(f"fit {LOG} --setup 1 --force").stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"fit {LOG}", "give --switchover or --setup"),
        ("fit b.csv --time at --setup 1", "with --date-order dmy (day first) or --date-order mdy"),
        ("fit a1.csv --time 1 --setup 1 --date-order dmy", "read the log with --size, or give their law as --job-size"),
        ("fit a=a1.csv b.csv --time at --setup 1", "name all of them, or none"),
        (f"fit {LOG} --setup 1 --setup 2", "--setup is given twice"),
        (f"fit {LOG} --setup chta=1", 'did you mean "chat"'),
        (f"fit {LOG} --setup '{{law}}'", "write a table as in a model file"),
        (f"replay two_queues {LOG}", 'the log has the queue "chat", which the model lacks'),
        (f"replay two_queues {LOG} --q 99", "--q takes probabilities"),
        (f"replay two_queues {LOG} --of workload", "--of is"),
    ],
)
def test_bad_input_gets_a_remedy(line, message):
    result = run(line)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


def test_a_replay_stands_beside_the_model(tmp_path):
    """Pairs of jobs of size 1 arrive every 10, at a server without switch-overs: they stay for 1 and for 2."""
    (tmp_path / "pairs.csv").write_text("at,took\n" + "".join(f"{10 * (k // 2)},1\n" for k in range(4000)))
    fitted = run("fit pairs.csv --time at --size took --switchover 0 --discipline exhaustive")
    assert "warning: the arrivals are more regular" in fitted.stderr
    line = "replay fitted.toml pairs.csv --time at --size took --q 0.9"
    mean, tail = json.loads(run(f"{line} --format json").stdout)
    load = 4000 / 19_990
    assert mean["model"] == pytest.approx(1 + load / (2 * (1 - load)), rel=1e-6, abs=0)  # the M/D/1 queue
    assert (mean["replay"], tail["replay"]) == pytest.approx((1.5, 2), rel=1e-3, abs=0)
    assert "The model is solved exactly" in run(line).stdout

    model = (tmp_path / "fitted.toml").read_text()
    (tmp_path / "fitted.toml").write_text(model + "capacity = 9\n")
    assert "The model is simulated" in run(line).stdout
    (tmp_path / "fitted.toml").write_text(model.replace("rate = 0.2", "rate = 2.2"))
    assert "only the replay has values" in run(line).stderr
