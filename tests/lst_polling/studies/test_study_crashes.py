"""Studies in real processes that are killed, interrupted, run twice, or short of disk."""

import os
import random
import signal
import sqlite3
import time
from contextlib import closing

import psutil
import pytest

import lst_polling as lp
from lst_polling.studies import Measure, ResultFileError, Results, Study, load_study, store, workers

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses signals and resource limits")


def is_sound(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def all_end(processes):
    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 60
    while any(map(alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return not any(map(alive, processes))


def test_a_killed_study_resumes_to_the_same_table(study_file, tmp_path, start, await_cases, table, monkeypatch):
    study, out = study_file(200), tmp_path / "r.db"
    unbroken = table(load_study(study).run())
    process = start("-m", "lst_polling", "study", study, "--out", out, "--jobs", 2)
    seen = await_cases(out, random.Random(7).randrange(1, 60), process)
    children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.wait()
    kept = Results(out).finished()
    assert seen <= kept < 400
    assert all_end(children)

    computed, cells = [], workers.Plan.cells
    monkeypatch.setattr(workers.Plan, "cells", lambda plan, case: computed.append(case) or cells(plan, case))
    assert table(load_study(study).run(out)) == unbroken
    assert len(computed) == 400 - kept


def test_a_commit_that_was_cut_short_is_undone(study_file, tmp_path, start, table):
    before = table(load_study(study_file()).run(out := tmp_path / "r.db"))
    half_written = f"""
import os, sqlite3
connection = sqlite3.connect({str(out)!r})
connection.execute("PRAGMA cache_size = 1")
connection.execute("UPDATE result SET value = -1, message = hex(zeroblob(50000))")
os.kill(os.getpid(), 9)
"""
    assert start("-c", half_written).wait() == -signal.SIGKILL
    assert (tmp_path / "r.db-journal").exists()
    assert table(Results(out)) == before


def test_a_second_process_is_refused_and_ctrl_c_ends_the_first(study_file, tmp_path, start, await_cases):
    study, out = study_file(20_000), tmp_path / "r.db"
    second = load_study(study)
    process = start("-m", "lst_polling", "study", study, "--out", out, "--jobs", 2)
    seen = await_cases(out, 1, process)
    with pytest.raises(ResultFileError, match="another process is using it"):
        second.run(out)
    seen = await_cases(out, seen + 20, process)
    children = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "run the same command to resume" in errors
    assert "Traceback" not in errors
    assert "Warning" not in errors
    assert all_end(children)
    assert is_sound(out)
    assert Results(out).finished() >= seen


def test_a_file_that_cannot_grow(study_file, tmp_path, start, table):
    study, out = study_file(400), tmp_path / "r.db"
    study.write_text(study.read_text().split("queue =")[0] + 'quantity = "load"')
    limited = "import resource, lst_polling.cli as c; resource.setrlimit(resource.RLIMIT_FSIZE, (50000,) * 2); c.main()"
    process = start("-B", "-c", limited, "study", study, "--out", out, "--jobs", 1, "--quiet")
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 2
    assert "the disk is full" in errors
    assert errors.count("\n") == 1
    assert is_sound(out)
    assert 0 < Results(out).finished() < 800
    assert table(load_study(study).run(out)) == table(load_study(study).run())


def test_a_full_disk(vacation, tmp_path, monkeypatch):
    """SQLite reports its page limit with the code of a full disk."""
    study, add = Study(vacation, {"only.input.rate": range(1, 300)}, Measure("load")), store.Writer.add

    def cramped(writer, cases):
        writer._connection.execute("PRAGMA max_page_count = 12")
        add(writer, cases)

    with monkeypatch.context() as patch:
        patch.setattr(store.Writer, "add", cramped)
        with pytest.raises(ResultFileError, match="the disk is full; the cases finished so far are kept"):
            study.run(tmp_path / "r.db")
    assert 0 < Results(tmp_path / "r.db").finished() < 299
    assert study.run(tmp_path / "r.db").statuses() == {"unstable": 299}


def test_a_case_that_kills_its_worker_becomes_a_row(vacation):
    class Fatal(lp.Exponential):
        def moment(self, order, number=float):
            return os._exit(1) if self.mean == 0.3 else number(self.mean)

    sweep = {"only.input.jobs": [Fatal(1)], "only.input.jobs.mean": [0.1, 0.2, 0.3, 0.4]}
    rows = list(Study(vacation, sweep, Measure("load")).run(n_jobs=2))
    assert [row["status"] for row in rows] == ["ok", "ok", "failed", "ok"]
    assert "worker died" in rows[2]["message"]


def test_a_batch_of_slow_cases_returns_early(vacation, monkeypatch):
    monkeypatch.setattr(workers, "BATCH_SECONDS", 0)
    study = Study(vacation, {"only.input.rate": [0.1, 0.2, 0.3]}, Measure("load"))
    assert [case for case, _ in study._plan.run(1, [0, 1, 2]).cases] == [0]
