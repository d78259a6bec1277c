"""The commands study, export and size."""

import csv
import io
import json

import pytest
from typer.testing import CliRunner

from lst_polling.cli import app


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_study_and_export(study_file, tmp_path, two_queues):
    done = run("study", study_file(16), "--jobs", 1)
    assert (done.exit_code, done.stdout) == (0, "")
    assert "32 cases done, 64 rows: 52 ok, 12 unstable" in done.stderr
    rows = list(csv.DictReader(io.StringIO(run("export", tmp_path / "study.db", "--format", "csv").stdout)))
    assert (rows[28]["voice.input.rate"], rows[28]["data.discipline"], rows[28]["x"]) == ("0.8", "gated", "1.0")
    assert float(rows[28]["value"]) == pytest.approx(two_queues.workload("voice").cdf(1), abs=1e-12)
    assert run("export", tmp_path / "study.db", "--out", tmp_path / "r.json").exit_code == 0
    records = json.loads((tmp_path / "r.json").read_text())
    assert [record["status"] for record in records] == [row["status"] for row in rows]
    assert (records[28]["value"], records[-1]["value"]) == (float(rows[28]["value"]), None)


def test_export_overwrites_no_result_file(study_file, tmp_path):
    run("study", study_file(2), "--jobs", 1)
    before = (out := tmp_path / "study.db").read_bytes()
    assert run("export", out, "--out", out).exit_code == 2
    assert out.read_bytes() == before


def test_a_name_stays_text(study_file, tmp_path):
    for path in (study_file(2), tmp_path / "model.toml"):
        path.write_text(path.read_text().replace("voice", "=1+1';--[b]"))
    assert run("study", tmp_path / "study.toml", "--jobs", 1).exit_code == 0
    row = next(csv.DictReader(io.StringIO(run("export", tmp_path / "study.db").stdout)))
    assert (row["queue"], row["'=1+1';--[b].input.rate"]) == ("'=1+1';--[b]", "0.1")


@pytest.mark.parametrize(
    ("old", "new", "status", "words"),
    [
        ("[1, 5]", "[1]\ntol = 1e-30", 3, "2 rows inaccurate"),
        ('"gated", "exhaustive"', '"globally_gated"', 2, "every case is invalid"),
        ('"exhaustive"', '"globally_gated"', 0, "4 rows invalid"),
        ('"exhaustive"', '"gatd"', 2, 'did you mean "gated"'),
    ],
)
def test_exit_status(study_file, old, new, status, words):
    study = study_file(2)
    study.write_text(study.read_text().replace(old, new))
    done = run("study", study, "--jobs", 1)
    assert done.exit_code == status
    assert words in done.stderr


def test_size():
    question = ["size", "two_queues", "voice.input.rate", "mean", "--of", "cycle_time", "--queue", "data"]
    (row,) = json.loads(run(*question, "--at-most", 10, "--format", "json").stdout)
    assert (row["side"], row["value"], row["status"]) == ("largest", pytest.approx(1.2), "ok")
    missed = run(*question, "--at-most", 1)
    assert (missed.exit_code, missed.stdout) == (2, "")
    assert 'no value of "voice.input.rate"' in missed.stderr
