"""Study files, and what a result file accepts and refuses."""

import math
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import lst_polling as lp
from lst_polling.studies import Measure, ResultFileError, Results, Study, load_study, workers

MEASURED = """
[[queue]]
name = "a"
discipline = "gated"
switchover = 1
input = { process = "compound_poisson", rate = 0.1, jobs = { law = "empirical", file = "jobs.csv", column = "u" } }
"""
LOAD = Measure("load")


@pytest.fixture
def measured(tmp_path):
    (tmp_path / "jobs.csv").write_text("u,v\n1,4\n3,6\n")
    (tmp_path / "other.csv").write_text("u,v\n6,1\n8,1\n")
    (tmp_path / "measured.toml").write_text(MEASURED)
    return tmp_path / "measured.toml"


def test_a_finished_study_computes_nothing(study_file, tmp_path, table, monkeypatch):
    first = table(load_study(study_file()).run(tmp_path / "r.db"))
    monkeypatch.delattr(workers.Plan, "cells")
    assert table(load_study(study_file()).run(tmp_path / "r.db")) == first
    assert len(first) == 16
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.toml", "r.db", "study.toml"]


def test_failed_cases_get_another_try(vacation, tmp_path, monkeypatch):
    study = Study(vacation, {"only.input.rate": [0.1, 0.2]}, LOAD)
    with monkeypatch.context() as patch:
        patch.setattr("lst_polling.studies.evaluation.answer", lambda *_: 1 / 0)
        assert [row["message"] for row in study.run(tmp_path / "r.db")] == ["ZeroDivisionError: division by zero"] * 2
    assert [row["value"] for row in study.run(tmp_path / "r.db")] == [0.1, 0.2]


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("study.toml", "to = 1.6", "to = 1.7", "the sweep changed"),
        ("study.toml", "[1, 5]", "[1, 6]", "measures changed"),
        ("study.toml", "[1, 5]", "[1, 5]\ntol = 1e-6", "measures changed"),
        ("model.toml", "shape = 3", "shape = 4", "the model or a sample file changed"),
    ],
)
def test_a_changed_study_leaves_the_file_alone(study_file, tmp_path, file, old, new, words):
    load_study(study := study_file(2)).run(out := tmp_path / "r.db")
    before = out.read_bytes()
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    with pytest.raises(lp.ModelError, match=words):
        load_study(study).run(out)
    assert out.read_bytes() == before


def test_another_way_of_saving_is_no_change(study_file, tmp_path, table):
    first = table(load_study(study := study_file(2)).run(tmp_path / "r.db"))
    text = study.read_text().replace("quantity", "Quantity").replace("[sweep]", "[Sweep] # é").replace("cdf", " CDF")
    study.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert table(load_study(study).run(tmp_path / "r.db")) == first


@pytest.mark.parametrize(
    ("sweep", "file", "loads"),
    [
        ({"a.input.jobs.scale": [1, 2]}, "jobs.csv", [0.2, 0.4]),
        ({"a.input.jobs.column": ["u", "v"], "a.input.jobs.scale": [1, 0.5]}, "jobs.csv", [0.2, 0.1, 0.5, 0.25]),
        (
            {"a.input.jobs.file": ["jobs.csv", "other.csv"], "a.input.jobs.column": [1, 2]},
            "other.csv",
            [0.2, 0.5, 0.7, 0.1],
        ),
        ({"a.input.jobs": [1, {"law": "empirical", "file": "other.csv", "column": "u"}]}, "other.csv", [0.1, 0.7]),
    ],
)
def test_samples_are_read_once_and_a_change_in_them_is_noticed(measured, tmp_path, sweep, file, loads):
    study = Study(measured, sweep, LOAD)
    (tmp_path / file).write_text("u,v\n1,4\n2,6\n")
    assert [row["value"] for row in study.run(tmp_path / "r.db")] == pytest.approx(loads)
    with pytest.raises(lp.ModelError, match="sample file changed"):
        Study(measured, sweep, LOAD).run(tmp_path / "r.db")


def test_a_missing_sample_file_is_refused_at_once(measured):
    with pytest.raises(lp.ModelError, match=r"absent\.csv"):
        Study(measured, {"a.input.jobs.file": ["jobs.csv", "absent.csv"]}, LOAD)


def test_callables_are_known_by_their_values(vacation, tmp_path):
    def study(mean, rounds):
        law = lp.CustomLaw(lambda s: 1 / (1 + mean * s))
        discipline = lp.CustomDiscipline(lambda u, visit: visit.gated(u if rounds == 1 else visit.gated(u)))
        return Study(vacation, {"only.input.jobs": [law], "only.discipline": [discipline]}, LOAD)

    for _ in range(2):
        assert study(0.5, 1).run(tmp_path / "r.db").statuses() == {"ok": 1}
    for changed in (study(0.500001, 1), study(0.5, 2)):
        with pytest.raises(lp.ModelError, match="sweep changed"):
            changed.run(tmp_path / "r.db")


def test_the_model_file_may_be_unstable(measured):
    measured.write_text(MEASURED.replace("0.1", "5"))
    assert Study(measured, {"a.input.rate": [0.1]}, LOAD).run().statuses() == {"ok": 1}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[sweep]", "[swep]", 'did you mean "sweep"'),
        ('model = "model.toml"', "", "names no model"),
        ("model.toml", "absent.toml", "absent.toml"),
        ("[sweep]", "format = 2\n[sweep]", "upgrade"),
        ("[sweep]", "[[queue]]", "it is a model file"),
        ("[[measure]]", "[[measure]", "line 8"),
    ],
)
def test_bad_study_files(study_file, old, new, words):
    study = study_file()
    study.write_text(study.read_text().replace(old, new))
    with pytest.raises(lp.ModelError, match=f"study.toml.*{words}"):
        load_study(study)


def test_other_files_are_never_overwritten(vacation, tmp_path):
    (tmp_path / "notes.txt").write_text("my notes\n")
    (tmp_path / "byte.txt").write_text("x")
    with closing(sqlite3.connect(tmp_path / "other.db")) as connection:
        connection.execute("CREATE TABLE result (x)")
    for path in list(tmp_path.iterdir()):
        before = path.read_bytes()
        for use in (Study(vacation, {}, LOAD).run, Results):
            with pytest.raises(ResultFileError, match="not a result file"):
                use(path)
        assert path.read_bytes() == before


@pytest.mark.parametrize(("name", "words"), [("", "folder"), ("absent/r.db", "folder does not exist")])
def test_places_that_take_no_file(vacation, tmp_path, name, words):
    with pytest.raises(ResultFileError, match=words):
        Study(vacation, {}, LOAD).run(tmp_path / name)


def test_reading_creates_no_file(tmp_path):
    with pytest.raises(ResultFileError, match="does not exist"):
        Results(tmp_path / "r.db")
    assert not list(tmp_path.iterdir())


def test_a_cut_file_is_reported(vacation, tmp_path):
    out = Study(vacation, {}, LOAD).run(tmp_path / "a ?#%b.db").path
    out.write_bytes(out.read_bytes()[:9000])
    with pytest.raises(ResultFileError, match="damaged"):
        Results(out)


def restored(dump, path):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(Path(__file__).with_name(dump).read_text())
    return path


@pytest.fixture
def stored(tmp_path):
    """A file that the first release wrote, with its last case unfinished. It must open in every release."""
    return restored("format_1.sql", tmp_path / "old.db")


def test_format_1_opens(stored):
    results = Results(stored)
    rows = list(results)
    assert (results.cases, results.finished(), results.sweep) == (3, 2, {"only.input.rate": [0.5, 2, 0.75]})
    assert [(row["case"], row["x"], row["status"]) for row in rows] == [
        (0, None, "ok"),
        (0, 10.0, "ok"),
        (1, None, "unstable"),
        (1, 10.0, "unstable"),
    ]
    assert [row["value"] for row in rows[:2]] == pytest.approx([2, 0.5 * math.exp(-5) * math.expm1(1)])


def test_format_1_resumes(stored, vacation):
    measures = [Measure("mean", of="waiting_time"), Measure("sf", 10, of="waiting_time")]
    rows = list(Study(vacation, {"only.input.rate": [0.5, 2, 0.75]}, measures).run(stored))
    assert rows[4]["value"] == pytest.approx(4)


@pytest.fixture
def misspelt(tmp_path):
    """The study of misspelt.sql."""
    (tmp_path / "study.toml").write_text(
        'model = "two_queues"\n'
        'sweep = { "data.discipline" = ["gated", "exhuastive", "exhaustive"] }\n'
        'measure = { quantity = "load" }\n'
    )
    return tmp_path / "study.toml"


def test_a_stored_study_with_a_misspelt_value_resumes(misspelt, tmp_path):
    out = restored("misspelt.sql", tmp_path / "old.db")
    assert Results(out).finished() == 2
    assert [row["status"] for row in load_study(misspelt).run(out)] == ["ok", "invalid", "ok"]


def test_a_new_study_with_a_misspelt_value_writes_nothing(misspelt, stored, tmp_path):
    before = stored.read_bytes()
    for out in (None, tmp_path / "new.db", stored):
        with pytest.raises(lp.ModelError, match=r'study\.toml: sweep key .*did you mean "exhaustive"'):
            load_study(misspelt).run(out)
    assert stored.read_bytes() == before
    assert not (tmp_path / "new.db").exists()


@pytest.mark.parametrize(
    ("example", "sweep", "measures", "digests"),
    [
        (
            "star_table",
            {"*.speed": [1, 2], "hub.discipline": ["gated", {"kind": "p_exhaustive", "p": 0.5}]},
            [
                {"quantity": "sf", "x": [1, 2], "queue": "hub", "at": "Polling: hub:2", "tol": 1e-06},
                {"quantity": "cdf", "x": [1, 2], "queues": ["east", 0], "of": "joint_queue_length"},
                {"quantity": "mean", "of": "cycle_time", "queue": "hub", "visit": 2},
                {"quantity": "lst", "x": 1, "of": "total_workload", "digits": 20, "label": "total"},
                {"quantity": "load"},
                {"quantity": "load"},
            ],
            ["8d320256176b70b8", "2ceadb4971d2dfe5", "35328e883a99d616"],
        ),
        (
            "optical_buffer",
            {"port.glue": {"from": 0.5, "to": 1, "count": 3}},
            [
                {"quantity": "mean", "of": "sojourn_time"},
                {"quantity": "mean", "of": "sojourn_time", "queue": "port"},
                {"quantity": "pmf", "x": 0, "part": "orbit", "at": "glue:port"},
                {"quantity": "moment", "x": 2, "of": "total_queue_length", "part": "queue"},
                {"quantity": "cov", "queues": ["port:orbit", ["port", "queue"]]},
            ],
            ["f2df45b120095850", "b84abd88acf31547", "7eb9dd02ab582bb3"],
        ),
    ],
)
def test_studies_keep_the_digests_of_the_first_release(example, sweep, measures, digests):
    """The expected digests were printed by release 0.1.0. A study resumes only if they stay."""
    about = Study(lp.examples.path(example), sweep, measures)._layout().about
    assert [about[part][:16] for part in ("model", "sweep", "measures")] == digests


def test_a_later_format_is_refused(stored):
    with closing(sqlite3.connect(stored)) as connection:
        connection.execute("PRAGMA user_version = 3")
    with pytest.raises(ResultFileError, match=r"format 3.*upgrade"):
        Results(stored)
