"""A study on a real Dask cluster, all of it on loopback."""

import json
import os
import socket
import subprocess
import time

import numpy as np
import pytest

import lst_polling as lp
from lst_polling.studies import Measure, Results, Study, load_study

distributed = pytest.importorskip("distributed")

MODEL = """
[[queue]]
name = "a"
discipline = "gated"
switchover = { law = "exponential", mean = 1 }
input = { process = "compound_poisson", rate = 0.1, jobs = { law = "empirical", file = "jobs.csv" } }
"""
STUDY = """
model = "model.toml"
sweep = { "a.input.rate" = { from = 0.01, to = 0.6, count = 400 } }
measure = { quantity = "lst", x = [0.5, 2] }
"""


@pytest.fixture
def cluster(tmp_path, start):
    """A scheduler and two workers, started as the guide says, in a folder of their own."""
    (folder := tmp_path / "elsewhere").mkdir()
    local, options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"], {"cwd": folder}
    options |= {"stderr": subprocess.DEVNULL, "env": os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)}}
    file = ["--scheduler-file", folder / "scheduler.json"]
    scheduler = start("-m", "dask", "scheduler", *local, "--port", 0, *file, **options)
    workers = [start("-m", "dask", "worker", *local, *file, "--nthreads", 1, "--no-nanny", **options) for _ in "ab"]
    deadline = time.monotonic() + 120
    while not (file[1].exists() and file[1].read_text().endswith("}")) and time.monotonic() < deadline:
        time.sleep(0.05)
    address = json.loads(file[1].read_text())["address"]
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=120)
    return address, scheduler, workers


def test_a_worker_is_killed_and_then_the_scheduler(cluster, tmp_path, start, await_cases, table):
    address, scheduler, workers = cluster
    samples = np.random.default_rng(1).integers(1, 4, 30_000)  # too many to go with every batch
    (tmp_path / "jobs.csv").write_text("\n".join(map(str, samples)))
    (tmp_path / "model.toml").write_text(MODEL)
    (study := tmp_path / "study.toml").write_text(STUDY)
    (endless := tmp_path / "endless.toml").write_text(STUDY.replace("400", "40000"))
    (short := tmp_path / "short.toml").write_text(STUDY.replace("400", "20"))
    expected = table(load_study(study).run())
    expected_short, loaded = table(load_study(short).run()), load_study(short)

    process = start("-m", "lst_polling", "study", study, "--scheduler", address)
    await_cases(tmp_path / "study.db", 20, process)
    workers[0].kill()
    assert Results(tmp_path / "study.db").finished() < 400
    errors = process.communicate(timeout=180)[1]
    assert process.returncode == 0, errors
    assert table(Results(tmp_path / "study.db")) == expected

    process = start("-m", "lst_polling", "study", endless, "--scheduler", address)
    seen = await_cases(tmp_path / "endless.db", 5, process)

    # With one worker left, joblib by itself would compute here. The samples are on no disk any more.
    (tmp_path / "jobs.csv").unlink()
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr("lst_polling.studies.workers.Plan.cells")
        assert table(loaded.run(scheduler=address)) == expected_short

    scheduler.kill()
    errors = process.communicate(timeout=180)[1]
    assert process.returncode == 2
    assert "connection to the scheduler was lost" in errors
    assert "Traceback" not in errors
    assert Results(tmp_path / "endless.db").finished() >= seen


def test_no_scheduler_answers(vacation, monkeypatch):
    monkeypatch.setattr("lst_polling.studies.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:  # bound and not listening, so nobody else has this port
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(lp.ModelError, match="there is no Dask scheduler"):
            Study(vacation, {}, Measure("load")).run(scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")
