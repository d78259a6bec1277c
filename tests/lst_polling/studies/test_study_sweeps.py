"""Each row of a study against the system built by hand, or against a closed form."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import lst_polling as lp
from lst_polling import examples
from lst_polling.studies import Measure, Study
from lst_polling.studies.sweep import combination, listed

WAIT = Measure("mean", of="waiting_time")
LOAD = Measure("load")


def column(results, name="value"):
    return [row[name] for row in results]


def queue(name, *inputs, discipline="gated", switchover=0.5):
    return lp.Queue(name, list(inputs), discipline=discipline, switchover=switchover)


def poisson(rate, jobs):
    return lp.CompoundPoisson(rate=rate, jobs=jobs)


def test_rows_follow_the_sweep_and_the_vacation_formula(vacation):
    rates, lengths = [0.2, 0.5, 0.9], [1.0, 4.0]
    sweep = {"only.input.rate": np.array(rates), "only.switchover.value": lengths}
    frame = Study(vacation, sweep, [WAIT, Measure("sf", [10, 20], of="waiting_time")]).run().to_pandas()
    expected = []
    for rate, length in itertools.product(rates, lengths):
        expected.append((rate, length, rate / (1 - rate) + length / 2))
        spread = math.expm1((1 - rate) * length) / ((1 - rate) * length)
        expected += [(rate, length, rate * math.exp((rate - 1) * x) * spread) for x in (10, 20)]
    np.testing.assert_allclose(frame[[*sweep, "value"]], expected, rtol=1e-7, equal_nan=False)
    assert set(frame.status) == {"ok"}
    assert frame.error.between(0, 1e-9).all()
    assert list(frame.case) == list(np.repeat(range(6), 3))


def test_rows_go_straight_into_pandas(vacation):
    results = Study(vacation, {"only.input.rate": [0.5, 2]}, WAIT).run()
    pd.testing.assert_frame_equal(pd.DataFrame(results), results.to_pandas())
    assert repr(results) == "<Results of 2 of 2 cases: 2 rows, 1 ok, 1 unstable>"


def test_bad_cases_become_rows(vacation):
    sweep = {"only.input.rate": [-1, 1, 0.5], "only.discipline": [{"kind": "p_exhaustive", "p": 0.5}, "exhaustive"]}
    rows = list(Study(vacation, sweep, [WAIT, LOAD]).run())
    assert column(rows, "status") == ["invalid"] * 4 + ["unstable"] * 4 + ["invalid", "ok", "ok", "ok"]
    assert rows[0]["message"] == 'queue "only": input[0].rate is -1; it must be zero or positive'
    assert all(math.isnan(row["value"]) == (row["status"] != "ok") for row in rows)


def test_a_missed_tolerance_is_a_status_and_no_warning(vacation):
    (row,) = Study(vacation, {}, Measure("cdf", 3, tol=1e-30)).run()
    assert row["status"] == "inaccurate"
    assert row["error"] > 1e-30
    assert row["message"]
    assert row["value"] == pytest.approx(vacation.workload(0).cdf(3), abs=1e-9)


def test_every_quantity_agrees_with_the_distributions(two_queues):
    work, joint = two_queues.workload("data", "polling:voice"), two_queues.joint_workload(at="polling:voice")
    one, both = {"queue": "data", "at": "polling:voice"}, {"queues": ["voice", "data"], "at": "polling:voice"}
    pairs = [(Measure(q, 0.9, **one), getattr(work, q)(0.9)) for q in ("pdf", "cdf", "sf", "logsf", "ppf", "isf")]
    pairs += [(Measure(q, **one), getattr(work, q)()) for q in ("mean", "var", "std", "decay_rate")]
    pairs += [
        (Measure("lst", 2, **one), work.lst(2).real),
        (Measure("moment", 3, **one), work.moment(3)),
        (Measure("sf", [1, 2], **both), joint.sf([1, 2])),
        (Measure("lst", [[1, 2]], **both), joint.lst([1, 2]).real),
        (Measure("cov", **both), joint.cov()[0, 1]),
        (Measure("corr", **both), joint.corr()[0, 1]),
        (Measure("mean", of="total_workload"), two_queues.total_workload().mean()),
        (Measure("mean", of="cycle_time", queue=1), 1 / 0.3),
        (Measure("mean", of="intervisit_time", queue="voice"), 0.6 / 0.3),
        (Measure("pmf", 2, of="queue_length", queue="data"), two_queues.queue_length("data").pmf(2)),
        (Measure("pmf", [1, 0], of="queue_length", queues=[0, 1]), two_queues.joint_queue_length().pmf([1, 0])),
        (LOAD, 0.7),
    ]
    results = Study(two_queues, {}, [measure for measure, _ in pairs]).run()
    assert column(results) == pytest.approx([value for _, value in pairs], rel=1e-11, abs=0)
    assert results.statuses() == {"ok": len(pairs)}
    assert (1.0, 2.0) in column(results, "x")


def test_retrial_systems():
    system = lp.load(examples.path("optical_buffer"))
    measures = [
        Measure("mean", part="orbit", at="glue:port"),
        Measure("mean", of="sojourn_time"),
        Measure("sf", 3, of="total_queue_length", part="orbit"),
        Measure("cov", queues=["port:orbit", ["port", "queue"]]),
    ]
    expected = []
    for other in (system.with_glue([0.3]), system.with_glue([2])):
        expected += [
            other.queue_length("port", "glue:port", "orbit").mean(),
            other.mean_sojourn_time(),
            other.total_queue_length(part="orbit").sf(3),
            other.joint_queue_length([("port", "orbit"), ("port", "queue")]).cov()[0, 1],
        ]
    assert column(Study(system, {"port.glue": [0.3, 2]}, measures).run()) == pytest.approx(expected, rel=1e-11, abs=0)


def test_digits_and_infinite_moments_survive_the_file(vacation):
    laws = [lp.Lomax(shape=1.5, mean=1)]
    assert column(Study(vacation, {"only.input.jobs": laws}, WAIT).run()) == [math.inf]
    (row,) = Study(vacation, {"only.input.rate": 0.5}, Measure("lst", 1, at="polling:only", digits=25)).run()
    assert row["precise"].startswith("0.606530659712633423603799")  # exp(-1/2)


@pytest.mark.parametrize(
    ("sweep", "loads"),
    [
        ({"a.b.input.1.rate": [0.3]}, [0.1 + 0.3 + 0.2 + 0.1]),
        ({"a.b.input[0].jobs.value": [2]}, [0.2 + 0.05 + 0.2 + 0.1]),
        ({"*.speed": [2, 4]}, [0.225, 0.1125]),
        ({"a": {"b": {" Speed ": [0.5]}}}, [0.4 + 0.25]),
        ({"shared_input.rate": [0.3]}, [0.65]),
        ({"shared_input[0].split.a.b": [0.2], "shared_input.split.c": [0.8], "c.speed": 2}, [0.17 + 0.14]),
        ({"c.input.jobs.low": [4], "c.input.jobs.high": [6]}, [0.25 + 0.5]),
        (
            {"c.input.jobs": [scipy.stats.expon(scale=3), 1, {"law": "erlang", "shape": 2, "mean": 4}]},
            [0.55, 0.35, 0.65],
        ),
        ({"c.input.jobs.mean": [1, 3], "c.input[0].jobs": [lp.Exponential(9)]}, [0.35, 0.55]),
        ({"c.input.jobs": [scipy.stats.expon(1, 3)], "c.input.jobs.offset": [2]}, [0.75]),
        ({"c.discipline": [{"kind": "p_exhaustive"}], "c.discipline.p": [0.5]}, [0.45]),
        ({"route": [["c", "a.b", "c"]]}, [0.45]),
    ],
)
def test_keys_reach_every_part_of_a_model(sweep, loads):
    queues = [queue("a.b", poisson(0.1, 1), lp.Fluid(0.05)), queue("c", poisson(0.1, lp.Uniform(1, 3)))]
    system = lp.PollingSystem(queues, shared_input=lp.Fluid(0.1, split={"a.b": 0.5, "c": 0.5}))
    assert column(Study(system, sweep, LOAD).run()) == pytest.approx(loads)


def test_the_kind_of_a_law_can_be_swept(vacation):
    sweep = {"only.input.jobs.law": ["gamma", "lomax"], "only.input.jobs.shape": [3]}
    second_moments = [4 / 3, 4]
    assert column(Study(vacation, sweep, WAIT).run()) == pytest.approx([2 * m + 1 for m in second_moments])


def test_custom_laws_stay_and_are_told_apart(vacation):
    laws = [lp.CustomLaw(lambda s, m=mean: 1 / (1 + m * s)) for mean in (0.5, 1.0)]
    results = Study(vacation, {"only.input.jobs": laws}, WAIT).run()
    assert column(results) == pytest.approx([0.8 * 0.25 / 0.6 + 1, 5])
    assert results.sweep == {"only.input.jobs": ["CustomLaw #1", "CustomLaw #2"]}


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ({"from": 0.1, "to": 0.35, "step": 0.1}, [0.1, 0.2, 0.3]),
        ({"From": 3, "to": 1, "count": 3}, [3, 2, 1]),
        ({"from": 1e-3, "to": 1, "count": 4, "spacing": "log"}, [0.001, 0.01, 0.1, 1.0]),
        (range(2), [0, 1]),
        ("gated", ["gated"]),
    ],
)
def test_ranges(given, values):
    assert repr(listed(given, "key")) == repr(values)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.integers(1, 4), max_size=4))
def test_cases_are_numbered_like_a_product(sizes):
    levels = [range(size) for size in sizes]
    assert [tuple(combination(case, levels)) for case in range(math.prod(sizes))] == list(itertools.product(*levels))


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ({"vioce.input.rate": [1]}, 'no queue "vioce"; did you mean "voice"'),
        ({"voice.input.rte": [1]}, 'did you mean "rate"'),
        ({"voice.input.rte": [1], "voice.input.jobs": [1]}, 'did you mean "rate"'),
        ({"voice.input.3.rate": [1]}, "a position from 0 to 0"),
        ({"voice.speed.x": [1]}, "no parts"),
        ({"voice": [1]}, "names no parameter"),
        ({"voice.name": ["x"]}, "no parameter"),
        ({"voice.input.rate": [1], "*.input[0].Rate": [2]}, "name one parameter"),
        ({"voice.speed": []}, "is empty"),
        ({"voice.speed": {1, 2}}, "no order"),
        ({"voice.speed": [math.nan]}, "has the value nan"),
        ({"voice.speed": [None]}, "has the value None"),
        ({"voice.speed": {"from": 1, "to": 2}}, "not a valid range"),
        ({"voice.speed": {"from": 1, "to": 2, "step": -1}}, "does not lead"),
        ({"voice.speed": {"from": 1, "to": 2, "step": 1e-300}}, "above the limit"),
        ({"voice.speed": itertools.count(1)}, "above the limit"),
        ({"voice.speed": range(1, 5000), "data.speed": range(1, 5000)}, "cases is 24,990,001, above the limit"),
        ([1], "must be a table"),
    ],
)
def test_bad_sweeps_are_refused_before_any_case(two_queues, sweep, words):
    with pytest.raises(lp.ModelError, match=words):
        Study(two_queues, sweep, LOAD)


@pytest.mark.parametrize(
    ("measure", "words"),
    [
        ({"quantity": "maen"}, 'did you mean "mean"'),
        ({"quantity": "mean"}, "queue is missing"),
        ({"quantity": "mean", "queue": "dta"}, 'did you mean "data"'),
        ({"quantity": "mean", "qeue": "data"}, 'did you mean "queue"'),
        ({"quantity": "mean", "queue": 0, "x": 1}, "takes no x"),
        ({"quantity": "mean", "queue": 0, "tol": 1e-3}, "do not apply"),
        ({"quantity": "sf", "queue": 0}, "needs x"),
        ({"quantity": "sf", "queue": 0, "x": ["1"]}, "must be a number"),
        ({"quantity": "sf", "queue": 0, "x": 1, "at": "polling:x"}, 'no queue "x"'),
        ({"quantity": "sf", "queue": 0, "x": 1, "tol": 2}, "tol is 2"),
        ({"quantity": "sf", "queue": 0, "x": 1, "of": "waiting_time", "at": "polling:data"}, "at does not apply"),
        ({"quantity": "sf", "queues": [0, 1], "x": [1, 2, 3]}, "one number a queue"),
        ({"quantity": "ppf", "queue": 0, "x": 99}, "must be a probability"),
        ({"quantity": "pmf", "queue": 0, "x": 1}, 'did you mean "pdf"'),
        ({"quantity": "cov", "queue": 0}, "needs two queues"),
        ({"quantity": "moment", "queue": 0, "x": 1.5}, "whole number"),
        ("sf", "must be a table"),
    ],
)
def test_bad_measures_are_refused_before_any_case(two_queues, measure, words):
    with pytest.raises(lp.ModelError, match=f"measure 2: .*{words}"):
        Study(two_queues, {}, [LOAD, measure])


def test_the_number_of_rows_is_limited(two_queues):
    with pytest.raises(lp.ModelError, match="number of rows"):
        Study(two_queues, {"voice.speed": range(1000), "data.speed": range(1000)}, Measure("sf", range(101), queue=0))


@pytest.mark.parametrize(
    ("example", "measure", "words"),
    [
        ("optical_buffer", Measure("mean", of="sojourn_time", queue="port:orbit"), 'no queue "port:orbit"'),
        ("star_table", Measure("mean", of="cycle_time", queue="hub"), "choose from visit = 1, visit = 2"),
        ("star_table", Measure("mean", of="intervisit_time", queue="hub", visit=3), "has 2 visits"),
    ],
)
def test_a_measure_that_no_case_can_answer_is_refused(example, measure, words):
    with pytest.raises(lp.ModelError, match=words):
        Study(lp.examples.path(example), {}, measure)


def test_sample_files_are_found_from_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "jobs.csv").write_text("1\n3\n")
    (tmp_path / "m.toml").write_text(
        '[[queue]]\nname = "a"\ndiscipline = "gated"\nswitchover = 1\n'
        'input = { process = "compound_poisson", rate = 0.1, jobs = { law = "empirical", file = "jobs.csv" } }'
    )
    (tmp_path / "s.toml").write_text('model = "m.toml"\n[[measure]]\nquantity = "load"')
    for study in Study("~/m.toml", {}, LOAD), lp.studies.load_study("~/s.toml"):
        assert [row["value"] for row in study.run()] == pytest.approx([0.2])


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ({"data.discipline": ["gated", "exhuastive"]}, "'exhuastive'.*did you mean \"exhaustive\""),
        ({"voice.input.rate": [-1, 0.5], "*.discipline": ["gated", "gatd"]}, 'did you mean "gated"'),
        ({"data.discipline": [{"kind": "p_exhaustiv", "p": 0.5}]}, 'did you mean "p_exhaustive"'),
        ({"data.input.jobs": [1, {"law": "lomax", "shap": 3, "mean": 1}]}, 'did you mean "shape"'),
        ({"data.input.jobs": [1, {"lwa": "exponential", "mean": 1}]}, 'needs the key "law"'),
        ({"data.input.jobs.law": ["gamma", "gama"]}, 'did you mean "gamma"'),
        ({"data.input.rate": [0.1, "0,2"]}, "must be a number"),
        ({"route": [["voice", "data"], ["voice", "dta"]]}, 'did you mean "data"'),
        ({"voice.input.during": [["visit:data"], ["vist:data"]]}, "unknown period"),
        ({"data.input.jobs": [lp.Exponential(1)], "data.input.jobs.maen": [1]}, 'did you mean "mean"'),
    ],
)
def test_a_misspelt_value_is_refused_before_any_case(two_queues, sweep, words):
    with pytest.raises(lp.ModelError, match=f"sweep key .*{words}"):
        Study(two_queues, sweep, LOAD).run()


@pytest.mark.parametrize(
    ("sweep", "statuses"),
    [
        ({"voice.discipline": ["gated", "globally_gated"]}, ["ok", "invalid"]),
        ({"data.input.jobs": [1, {"law": "lomax", "shape": 0.5, "mean": 1}]}, ["ok", "invalid"]),
        ({"data.input.jobs.law": ["gamma", "exponential"]}, ["ok", "invalid"]),
        ({"route": [["data", "voice"]], "voice.speed": [-1]}, ["invalid"]),
        ({"data.discipline": [{"kind": "p_exhaustive"}, "gated"], "data.discipline.p": [0.5]}, ["ok", "invalid"]),
    ],
)
def test_a_value_that_is_spelt_right_and_does_not_fit_stays_a_row(two_queues, sweep, statuses):
    assert column(Study(two_queues, sweep, LOAD).run(), "status") == statuses
