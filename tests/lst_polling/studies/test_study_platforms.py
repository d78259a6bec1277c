"""Studies in forked processes and under other backends, and what Windows does to paths, output and arguments."""

import json
import os
import sqlite3
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import joblib
import pytest
import typer.core
from typer.testing import CliRunner

import lst_polling as lp
from lst_polling import cli
from lst_polling.studies import Measure, Study, store

FORKING = """
import faulthandler, multiprocessing, os, joblib

def run():
    faulthandler.dump_traceback_later(90, exit=True)
    import lst_polling as lp
    study = lp.studies.Study(lp.examples.path("two_queues"), {"data.speed": [1, 2, 3]}, {"quantity": "load"})
    print([round(row["value"], 9) for row in study.run(n_jobs=2)], flush=True)

joblib.Parallel(2)(joblib.delayed(abs)(k) for k in range(2))
child = multiprocessing.get_context("fork").Process(target=run)  # it imports the library after the fork
child.start()
child.join()

import lst_polling.studies
if not os.fork():
    run()
    os._exit(0)
os.wait()
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_study_runs_in_a_process_that_inherits_a_pool(start):
    printed, errors = start("-c", FORKING, stdout=-1).communicate(timeout=200)
    assert printed == "[0.7, 0.55, 0.5]\n" * 2, errors


@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_a_study_runs_under_the_users_backend(vacation, backend):
    with joblib.parallel_config(backend=backend):
        results = Study(vacation, {"only.input.rate": [0.1, 0.2, 0.3]}, Measure("load")).run(n_jobs=2)
    assert [row["value"] for row in results] == [0.1, 0.2, 0.3]


def test_no_private_module_of_joblib_is_imported():
    sources = [path.read_text(encoding="utf-8") for path in Path(lp.studies.__file__).parent.glob("*.py")]
    assert len(sources) > 1
    assert [source for source in sources if "joblib._" in source] == []


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"\\server\share\a b#.db", "file:////server/share/a%20b%23.db?mode=rw"),
        (r"C:\runs\a.db", "file:///C:/runs/a.db?mode=rw"),
    ],
)
def test_the_uri_of_a_windows_path(path, uri):
    assert store.address(PureWindowsPath(path), "rw") == uri


@pytest.mark.skipif(os.name != "posix", reason="there the path would name a real server")
def test_sqlite_opens_the_uri_of_a_network_path(tmp_path):
    # Here //tmp/x is /tmp/x, so a local folder can stand for a server and its share.
    path = PureWindowsPath(f"/{tmp_path}/r.db")
    assert path.drive.startswith("\\\\")
    with closing(sqlite3.connect(store.address(path, "rwc"), uri=True)) as connection:
        connection.execute("CREATE TABLE t (x)")
    assert (tmp_path / "r.db").exists()


@pytest.mark.parametrize("command", ["describe {0}/m.toml", "eval {0}/m.toml cov --queue 語音,Łódź", "export {0}/r.db"])
def test_csv_is_utf_8_whatever_the_code_page(command, tmp_path):
    system = lp.PollingSystem([lp.Queue(name, lp.CompoundPoisson(0.1, 1), "gated", 1) for name in ("語音", "Łódź")])
    lp.save(system, tmp_path / "m.toml")
    Study(system, {}, Measure("cov", queues=system.names)).run(tmp_path / "r.db")
    words = [word.format(tmp_path) for word in command.split()]
    printed = CliRunner(charset="cp1252").invoke(cli.app, [*words, "--format", "csv"]).stdout_bytes.decode("utf-8")
    assert "語音" in printed
    assert "Łódź" in printed


def test_a_wildcard_key_is_not_taken_for_file_names_on_windows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "top.speed").touch()
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(cli, "gc", SimpleNamespace(set_threshold=int, freeze=int))
    arguments = ["size", "two_queues", "*.speed", "load", "--at-most=0.35", "--format=json"]
    monkeypatch.setattr(sys, "argv", ["lst-polling", *arguments])
    with pytest.raises(SystemExit, match="0"):
        cli.main()
    (row,) = json.loads(capsys.readouterr().out)
    assert (row["parameter"], row["value"]) == ("*.speed", pytest.approx(2))
