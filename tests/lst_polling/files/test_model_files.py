import os
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lst_polling as lp
from lst_polling.model.disciplines import DISCIPLINES
from lst_polling.model.inputs import PROCESSES
from lst_polling.model.laws import LAWS

STORED = Path(__file__).parent / "format_1"
MODEL = """# A remark
[[queue]]
name = "NAME"
discipline = "exhaustive"
input = { process = "compound_poisson", rate = 0.8, jobs = { law = "exponential", mean = 0.5 } }
switchover = 0.4

[[queue]]
name = "data"
discipline = "gated"
switchover = 0.6
[queue.input]
process = "fluid"
rate = 0.2
"""


def system_with(name="NAME", jobs=None):
    voice = lp.Queue(name, lp.CompoundPoisson(0.8, jobs or lp.Exponential(0.5)), "exhaustive", 0.4)
    return lp.PollingSystem([voice, lp.Queue("data", lp.Fluid(0.2), "gated", 0.6)])


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "m.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return lp.load(tmp_path / "m.toml")

    return load


def test_stored_files_of_format_1_keep_their_meaning():
    rich = lp.load(STORED / "every_feature.toml")
    own = 0.01 * (1.5 + 1 + 1.5 + 2 + 1.75) + 0.15 / 2
    always = own + 0.02 * (1 + 1 / 2 + 1) + 0.03
    away = 2 * (0.75 * 0.2 + 0.25 * 2) + 0.25 + (last := 0.75 * 0.2 + 0.25 * 1.5)
    cycle = (away + 0.05 * last) / (1 - always - 0.05 * (0.15 + 0.02) / 2)
    assert rich.stability().mean_cycle_time == pytest.approx(cycle, rel=1e-12, abs=0)
    gated = lp.Queue("a", lp.CompoundPoisson(0.3, 2.0), lp.GloballyGated(), lp.Exponential(0.5))
    assert lp.load(STORED / "globally_gated.toml") == lp.PollingSystem([gated])
    port = lp.RetrialQueue("port", 0.5, lp.Exponential(1), 2.0, 0.5, float("inf"))
    assert lp.load(STORED / "retrial.toml") == lp.RetrialSystem([port])


def test_stored_files_have_every_feature():
    text = "".join(file.read_text(encoding="utf-8") for file in STORED.glob("*.toml"))
    assert [cls.key for cls in [*LAWS, *PROCESSES, *DISCIPLINES] if f'"{cls.key}"' not in text] == []


@pytest.mark.parametrize("file", [*sorted(STORED.glob("*.toml")), *map(lp.examples.path, lp.examples.names())])
def test_round_trip(file, tmp_path):
    system = lp.load(file)
    assert system == pickle.loads(pickle.dumps(system))
    lp.save(system, tmp_path / "copy.toml")
    assert lp.load(tmp_path / "copy.toml") == system
    assert (tmp_path / "copy.toml").read_text(encoding="utf-8").startswith("format = 1\n")


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.sampled_from(["law", "mean", "e\u0301", "a\xa0b", "#'\"\\"]) | st.text(min_size=1).map(str.strip).filter(bool),
    st.floats(1e-300, 0.9),
)
def test_any_name_and_number_survive(tmp_path_factory, name, mean):
    shared = [
        lp.CompoundPoisson(0.5, {name: lp.Exponential(mean)}),
        lp.CompoundPoisson(0.5, {name: lp.Deterministic(mean)}),
        lp.Fluid(0.01, split={name: 1}, during=f"visit:{name}"),
    ]
    system = lp.PollingSystem([lp.Queue(name, (), "gated", 1)], route=[name], shared_input=shared)
    lp.save(system, path := tmp_path_factory.getbasetemp() / "any.toml")
    assert lp.load(path) == system


def test_many_samples_go_beside_the_model_and_replace_nothing(tmp_path):
    system = system_with(jobs=lp.Empirical(np.random.default_rng(0).random(500), scale=0.3))
    lp.save(system, tmp_path / "m.toml")
    lp.save(system, tmp_path / "m.toml")
    (sidecar,) = tmp_path.glob("*.csv")
    sidecar.write_text("something else")
    lp.save(system, tmp_path / "m.toml")
    assert lp.load(tmp_path / "m.toml") == system
    assert sidecar.read_text() == "something else"


def test_a_failed_save_leaves_all_as_it_was(tmp_path, monkeypatch):
    (path := tmp_path / "m.toml").write_text("precious")
    room = iter([True, False])

    def fill_disk(_):
        if not next(room):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_disk)
    with pytest.raises(lp.ModelError, match=r"m\.toml: .*No space left"):
        lp.save(system_with(jobs=lp.Empirical(np.linspace(0, 1, 200))), path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "precious"


def test_code_is_not_saved(tmp_path):
    class Mine(lp.Exponential):
        pass

    with pytest.raises(lp.ModelError, match=r'queue "NAME": input\.jobs is a Mine, which is defined by Python code'):
        lp.save(system_with(jobs=Mine(0.5)), tmp_path / "m.toml")
    with pytest.raises(lp.ModelError, match="folder does not exist"):
        lp.save(system_with(), tmp_path / "no" / "m.toml")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[(e, "café 東") for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")],
        *[("cp1252", "Größe"), ("cp1252", "café €"), ("cp850", "café"), ("mac_roman", "café"), ("cp1250", "Łódź")],
    ],
)
def test_encodings_and_line_ends(load, encoding, name, end):
    assert load(MODEL.replace("NAME", name).replace("\n", end).encode(encoding)) == system_with(name)


@pytest.mark.parametrize(
    ("encoding", "name", "remark"),
    [
        ("cp1251", "очередь", "Две очереди и один сервер, который обходит их по кругу и тратит время на переключение"),
        ("cp932", "音声", "ひとつのサーバが二つの待ち行列を順番に訪れて、切り替えには時間がかかるというモデルです"),
    ],
)
def test_other_scripts_are_read_if_there_is_enough_to_go_by(load, encoding, name, remark):
    assert load(MODEL.replace("NAME", name).replace("A remark", remark).encode(encoding)) == system_with(name)


def test_an_unclear_code_page_is_refused(load):
    with pytest.raises(lp.ModelError, match="line 3 is not UTF-8"):
        load(MODEL.replace("NAME", "очередь").encode("cp1251"))


def test_a_remark_does_not_decide_the_encoding(load):
    assert load("# Примечание\n".encode("cp1251") + MODEL.replace("NAME", "café").encode()) == system_with("café")


def test_case_and_spaces(load):
    text = MODEL.replace("[[queue]]", "[[ Queue ]]", 1).replace("compound_poisson", " Compound Poisson")
    text = text.replace("rate =", "RATE\xa0=").replace('"gated"', '"GATED "').replace("law =", '" Law " =')
    assert load('Kind = " Polling"\nFORMAT = 1\n' + text) == system_with()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("format = 2\nnovelty = 1\n" + MODEL, "format is 2, and this version reads only format 1; upgrade"),
        ("format = true\n" + MODEL, "format is True"),
        ('kind = "retrail"\n' + MODEL, 'did you mean "retrial"'),
        ("[[queue]]\nglue = 1", 'add kind = "retrial"'),
        ("", "has no queue"),
        (MODEL.replace("0.8", "-1"), 'queue "NAME": input.rate is -1'),
        (MODEL.replace("0.4", "0,4"), "line 6 .* write decimals with a point"),
        (MODEL.replace('"gated"', "“gated”"), "line 10 .* straight quotes"),
        (MODEL.replace('"gated"', "gated"), "line 10 .* put text in quotes"),
        (
            MODEL.replace('"exponential", mean = 0.5', '"empirical", file = "x.csv"'),
            r"input\.jobs .*x\.csv: there is no",
        ),
        ("a = " + "[" * 100_000, "depth of brackets"),
        ("a." * 100_000 + "a = 1", "dotted key"),
        ("a = " + "1" * 10_000, "thousands of digits"),
        (b"PK\x03\x04" + bytes(50), "not plain text"),
        (MODEL.encode("utf-16")[:-1], "line 14 is not valid UTF-16"),
    ],
    ids=range(15),
)
def test_errors_name_the_file_and_the_cause(load, tmp_path, content, message):
    with pytest.raises(lp.ModelError, match=re.escape(str(tmp_path / "m.toml")) + ": .*" + message):
        load(content)


def test_an_unstable_file_keeps_its_kind_of_error(load):
    with pytest.raises(lp.UnstableSystemError, match=r"m\.toml: .*load is 1\.2"):
        load(MODEL.replace("0.8", "2"))


def test_size_limit_and_folders(load, tmp_path, monkeypatch):
    with pytest.raises(lp.ModelError, match="it is a folder"):
        lp.load(tmp_path)
    monkeypatch.setattr(lp.limits, "TOML_BYTES", 100)
    with pytest.raises(lp.ModelError, match="larger than the limit"):
        load(MODEL)


def test_empirical_from_an_array_or_a_file():
    law = lp.Empirical(file=STORED / "sizes.csv", column="bytes", scale=0.001)
    assert (
        law
        == lp.Empirical([500.5, 1499.5, 4000], 0.001)
        == lp.load(STORED / "every_feature.toml").queues[0].input[3].jobs
    )
    for wrong in ({}, {"samples": [1], "file": "x.csv"}, {"samples": [1], "column": "a"}, {"file": "x", "column": 0}):
        with pytest.raises(lp.ModelError, match=r"^Empirical (needs|has)"):
            lp.Empirical(**wrong)


def test_every_public_name_exists():
    assert all(hasattr(lp, name) for name in [*lp.__all__, "bounds", "branching", "__version__"])
    assert not hasattr(lp, "Exponental")


@pytest.mark.parametrize(
    ("ending", "words"),
    [
        ('route = ["voice", "data"]', "move it above the first"),
        ("[sweep]", "it is a study file"),
        (
            '[[queue]]\nname = "c"\ndiscipline = "gated"\nswitchover = 1\n'
            'input = { process = "compound_poisson", rate = 0.1, jobs = { low = 0.2, high = 0.8 } }',
            'without the key "law"',
        ),
    ],
)
def test_a_common_slip_gets_its_own_remedy(tmp_path, ending, words):
    (tmp_path / "m.toml").write_text(lp.examples.path("two_queues").read_text() + ending)
    with pytest.raises(lp.ModelError, match=words):
        lp.load(tmp_path / "m.toml")


def test_the_keys_for_jobs_and_caps_keep_their_meaning():
    def jobs(batch):
        return lp.CompoundPoisson(0.01, 1.5, batch=batch)

    expected = lp.PollingSystem(
        [
            lp.Queue("hub", jobs(lp.Geometric(4)), lp.Limited(jobs=3, gated=True), setup=0.5, skip_if_empty=True),
            lp.Queue("leaf", jobs(lp.Discrete([0.5, 0.5], [1, 3])), lp.Limited(work=2.5, time=4), 0.1, copies=3),
            lp.Queue("route", jobs(2), "gated", switchover_to={"hub": lp.Exponential(2), "route": 1}, capacity=7),
        ],
        route=["hub", "leaf", "route", "route"],
        time_unit="µs",
        work_unit="kB",
    )
    assert lp.load(STORED / "jobs_and_caps.toml") == expected


def test_a_saved_model_reads_as_people_write_it(tmp_path):
    lp.save(lp.load(STORED / "jobs_and_caps.toml"), tmp_path / "m.toml")
    lines = (tmp_path / "m.toml").read_text(encoding="utf-8").splitlines()
    assert lines.count("[[queue]]") == 3
    assert {
        'time_unit = "µs"',
        "copies = 3",
        "setup = 0.5",
        'discipline = { kind = "limited", jobs = 3, gated = true }',
        'input = { process = "compound_poisson", rate = 0.01, jobs = 1.5, batch = 2 }',
    } <= set(lines)


def test_samples_may_stand_for_any_time(tmp_path):
    measured = lp.Empirical(np.linspace(0, 1, 200))
    queue = lp.Queue("a", lp.Fluid(0.1), "gated", setup=measured, switchover_to={"a": measured})
    lp.save(system := lp.PollingSystem([queue]), tmp_path / "m.toml")
    assert lp.load(tmp_path / "m.toml") == system


def test_a_retrial_model_keeps_its_unit(tmp_path, load):
    system = load('time_unit = "ns"\n' + (STORED / "retrial.toml").read_text())
    lp.save(system, tmp_path / "copy.toml")
    assert lp.load(tmp_path / "copy.toml").time_unit == "ns"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MODEL.replace("0.4", '0.4\ntime_unit = "ms"'), '"time_unit" stands within a section; move it above'),
        (MODEL + 'Work_Unit = "kB"', '"work_unit" stands within a section; move it above'),
        (MODEL + '[queue.switchover_to]\ndata = 1\ntime_unit = "s"', '"time_unit" stands within a section'),
        (MODEL + 'kind = "polling"', '"kind" stands within a section'),
        ("setup = 1\n" + MODEL, '"setup" stands at the top; move it directly below the'),
        (MODEL + "copies = 2", 'queue "data": the key "copies" stands within its input; move it directly below'),
        (MODEL.replace("0.4", "0.4\nbatch = 3"), 'queue "NAME": the key "batch" .* move it into the input'),
        (MODEL.replace("0.4", "0.4\ngated = true"), 'the key "gated" .* move it into the discipline'),
        (MODEL.replace("0.4", "0.4\njobs = 3"), 'the key "jobs" .* for a cap on each visit'),
        (MODEL.replace('"gated"', '{ kind = "limited", capacity = 3 }'), '"capacity" stands within its discipline'),
    ],
    ids=range(10),
)
def test_a_misplaced_key_is_told_where_it_belongs(load, content, message):
    with pytest.raises(lp.ModelError, match=message):
        load(content)
