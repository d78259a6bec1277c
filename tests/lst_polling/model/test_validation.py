"""Bad input gets one error that names the place, the value and the remedy."""

import math
from fractions import Fraction

import numpy as np
import pytest

import lst_polling as lp
from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.model import laws
from lst_polling.model.inputs import CompoundPoisson
from lst_polling.model.systems import PollingModel, RetrialModel

EXPONENTIAL = {"law": "exponential", "mean": 1}
FLUID = {"process": "fluid", "rate": 0.1}


def queue(name="data", **changes):
    table = {"name": name, "input": FLUID, "discipline": "gated", "switchover": EXPONENTIAL} | changes
    return {key: value for key, value in table.items() if value is not None}


def refusal(table, cls=PollingModel):
    with pytest.raises(ModelError) as caught:
        cls.parse(table)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def phase_type(initial, generator):
    return {"law": "phase_type", "initial": initial, "generator": generator}


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (EXPONENTIAL | {"mean": -1.5}, "jobs.mean is -1.5; it must be positive"),
        (EXPONENTIAL | {"mean": 0}, "must be positive"),
        (EXPONENTIAL | {"mean": math.nan}, "is nan; it must be a finite number"),
        (EXPONENTIAL | {"mean": math.inf}, "finite"),
        (EXPONENTIAL | {"mean": 10**400}, "finite"),
        (EXPONENTIAL | {"mean": "1"}, "must be a number"),
        (EXPONENTIAL | {"mean": True}, "must be a number"),
        (EXPONENTIAL | {"maen": 1}, 'unknown key "maen"; did you mean "mean"?'),
        ({"law": "exponential"}, "jobs.mean is missing"),
        ({"law": "exponental", "mean": 1}, 'did you mean "exponential"?'),
        ({"mean": 1}, 'needs the key "law"'),
        ({"weights": [1], "values": [1]}, 'needs the key "law"'),
        ("exponential", "must be a law"),
        (-1, "zero or positive"),
        ({"law": "erlang", "shape": 2.5, "mean": 1}, "whole number"),
        ({"law": "gamma", "shape": 0, "mean": 1}, "shape is 0"),
        ({"law": "hyperexponential", "weights": [0.5, 0.4], "means": [1, 2]}, "weights sum to 0.9; they must sum to 1"),
        ({"law": "hyperexponential", "weights": [0.5, 0.5], "means": [1]}, "2 weights and 1 means"),
        ({"law": "hyperexponential", "weights": [0.5, 0.5], "means": [1, 0]}, "means[1] is 0"),
        ({"law": "discrete", "weights": [1.5, -0.5], "values": [1, 2]}, "weights[0] is 1.5"),
        ({"law": "discrete", "weights": [], "values": []}, "sum to 0"),
        ({"law": "discrete", "weights": 1, "values": [1]}, "must be a list"),
        ({"law": "discrete", "weights": [0.5, 0.5], "values": {1, 2}}, "must be a list"),
        ({"law": "discrete", "weights": [1], "values": [-1]}, "values[0] is -1"),
        ({"law": "uniform", "low": 2, "high": 2}, "high must be above low"),
        ({"law": "uniform", "low": -1, "high": 2}, "low is -1"),
        ({"law": "lomax", "shape": 1, "mean": 1}, "the mean is infinite"),
        ({"law": "pareto", "shape": 0.5, "mean": 1}, "the mean is infinite"),
        ({"law": "weibull", "shape": 0.001, "mean": 1}, "limits of 0.02"),
        ({"law": "lognormal", "sigma": 0, "mean": 1}, "sigma is 0"),
        (phase_type([0.5], [[-1]]), "initial sum to 0.5"),
        (phase_type([1, 0], [[-1, 1]]), "2 rows of 2 rates"),
        (phase_type([1], [[1]]), "negative on the diagonal"),
        (phase_type([1], [[math.nan]]), "generator[0][0] is nan"),
        (phase_type([1, 0], [[-1, -1], [0, -1]]), "generator[0][1] = -1.0"),
        (phase_type([1, 0], [[-1, 2], [0, -1]]), "generator[0] that sums to 1"),
        (phase_type([1, 0], [[-1, 1], [1, -1]]), "mean is infinite"),
        (phase_type(np.eye(101)[0], -np.eye(101)), "limit of 100"),
        (phase_type(np.eye(31)[0], 1 - 40 * np.eye(31)), "limit of 30"),
    ],
)
def test_bad_law(law, message):
    text = refusal({"queue": [queue(input={"process": "compound_poisson", "rate": 1, "jobs": law})]})
    assert text.startswith('queue "data": input.jobs')
    assert message in text


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ([], "is empty"),
        ([1, -2], "has -2.0 at index 1"),
        ([1, math.nan], "has nan at index 1"),
        ([[1, 2], [3, 4]], "one dimension"),
        ([[1, 2], [3]], "array of numbers"),
        (["1", "2"], "array of numbers"),
        ([1, None], "array of numbers"),
        ([1j], "array of numbers"),
        (3, "array of numbers"),
        (np.ma.array([1, 2], mask=[0, 1]), "masked"),
    ],
)
def test_bad_samples(samples, message):
    with pytest.raises(ModelError, match=f"Empirical: samples .*{message}"):
        laws.Empirical(samples)


def nested(depth):
    return {"kind": "sequence", "steps": [nested(depth - 1)]} if depth else "gated"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"discipline": None}, "discipline is missing"),
        ({"switchover": None}, "switchover is missing"),
        ({"discipline": "exhastive"}, 'did you mean "exhaustive"?'),
        ({"discipline": 3}, "must be a discipline"),
        ({"discipline": {"kind": "p_exhaustive", "p": 1}}, "never serves"),
        ({"discipline": {"kind": "p_exhaustive", "p": 1.5}}, "between 0 and 1"),
        (
            {
                "discipline": {
                    "kind": "mixture",
                    "weights": [0, 1],
                    "parts": ["gated", {"kind": "p_exhaustive", "p": 1}],
                }
            },
            "never serves",
        ),
        ({"discipline": {"kind": "mixture", "weights": [0.5], "parts": ["gated"]}}, "must sum to 1"),
        ({"discipline": {"kind": "mixture", "weights": [1], "parts": ["gated"] * 2}}, "as many of each"),
        ({"discipline": {"kind": "sequence", "steps": []}}, "is empty"),
        ({"discipline": {"kind": "sequence", "steps": ["globally_gated"]}}, "cannot be combined"),
        ({"discipline": nested(limits.NESTING + 1)}, "nested deeper"),
        ({"discipline": nested(300)}, "nested deeper"),
        ({"speed": 0}, "speed is 0"),
        ({"speed_variance": 1}, "no meaning with gated service"),
        ({"sped": 1}, 'did you mean "speed"?'),
        ({"input": FLUID | {"rate": -1}}, "input.rate is -1"),
        ({"input": [FLUID, FLUID | {"rate": math.nan}]}, "input[1].rate is nan"),
        ({"input": {"process": "fluids", "rate": 1}}, 'did you mean "fluid"?'),
        ({"input": {"process": "gamma", "mean": 1, "variance": 0}}, "variance is 0"),
        ({"input": {"process": "tempered_stable", "mean": 1, "variance": 1, "alpha": 1}}, "below 1"),
        ({"input": FLUID | {"during": "visit:dta"}}, 'did you mean "data"?'),
        ({"input": FLUID | {"during": "lunch"}}, 'unknown period "lunch"'),
        ({"input": FLUID | {"during": []}}, "during is empty"),
        ({"input": FLUID | {"split": {"data": 1}}}, "move it to shared_input"),
        ({"switchover": [1, 2]}, "needs an environment"),
    ],
)
def test_bad_queue(changes, message):
    text = refusal({"queue": [queue("voice"), queue(**changes)]})
    assert text.startswith('queue "data"')
    assert message in text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"queue": []}, "has no queue"),
        ({"queue": [queue(), queue()]}, '2 queues named "data"'),
        ({"queue": [queue(" ")]}, "give the queue a name"),
        ({"queue": [queue("a", discipline="globally_gated"), queue()]}, "at all queues or at none"),
        ({"rout": []}, 'did you mean "route"?'),
        ({"route": []}, "empty route"),
        ({"route": ["voice"]}, 'never visits queue "data"'),
        ({"route": ["voice", "dta"]}, 'route: there is no queue "dta"'),
        ({"shared_input": FLUID}, "give exactly one"),
        ({"shared_input": FLUID | {"split": {"voice": 0.5, "data": 0.4}}}, "must sum to 1"),
        ({"shared_input": FLUID | {"split": {"video": 1}}}, 'no queue "video"'),
        ({"shared_input": {"process": "compound_poisson", "rate": 1, "jobs": {"dta": EXPONENTIAL}}}, 'no queue "dta"'),
        ({"environment": {"transition": [[0.5, 0.4], [0.5, 0.5]]}}, "environment.transition"),
        ({"environment": {"transition": [[0.5, 0.5]]}}, "environment.transition"),
        ({"environment": {"transition": [[0.5, 0.5], [1]]}}, "environment.transition"),
        ({"environment": {"transition": []}}, "environment.transition"),
        ({"environment": {"transition": [[1, 0], [0, 1]]}}, "stationary"),
        ({"environment": {"transition": [[1]]}, "queue": [queue(switchover=[1, 2])]}, "lists 2 laws"),
    ],
)
def test_bad_model(changes, message):
    assert message in refusal({"queue": [queue("voice"), queue()]} | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"glue": 0}, "glue is 0; it must be positive, or nobody in orbit is ever served"),
        ({"retrial_rate": 0}, "retrial_rate is 0; it must be positive, or nobody in orbit is ever served"),
        ({"retrial_rate": math.nan}, "retrial_rate is nan"),
        ({"arrival_rate": -1}, "arrival_rate is -1"),
    ],
)
def test_bad_retrial_queue(changes, message):
    table = {"name": "a", "arrival_rate": 0.1, "service": 1, "switchover": 1, "glue": 1, "retrial_rate": math.inf}
    assert RetrialModel.parse({"queue": [table]}).names == ["a"]
    assert refusal({"queue": [table | changes]}, RetrialModel).startswith(f'queue "a": {message}')


def test_bad_calls():
    with pytest.raises(ModelError, match="at most 1 arguments"):
        laws.Exponential(1, 2)
    with pytest.raises(ModelError, match="mean twice"):
        laws.Exponential(1, mean=2)


def test_a_name_stays_text():
    assert "\x1b" not in refusal({"queue": [queue("\x1b[2J\n", speed=0)]})


@pytest.mark.parametrize("two", [np.float32(2), np.float16(2), np.int8(2), Fraction(2)])
def test_any_real_number_will_do(two):
    assert CompoundPoisson(two, two) == CompoundPoisson(2.0, laws.Deterministic(2.0))


def test_case_and_spaces_in_keywords_do_not_matter():
    loose = {"Law ": "Phase Type", " INITIAL": [1], "Generator": [[-2]]}
    assert CompoundPoisson(1, loose).jobs == laws.PhaseType([1], [[-2]])


def test_a_part_of_the_wrong_class_is_told_the_right_one():
    queue = lp.Queue("a", lp.Fluid(0.1), "gated", 1)
    with pytest.raises(lp.ModelError, match=r"queue 1 is of the class Queue; .* of the class RetrialQueue"):
        lp.RetrialSystem([queue])
    with pytest.raises(lp.ModelError, match=r"environment is \[\[1\]\]; .* of the class Environment"):
        lp.PollingSystem([queue], environment=[[1]])
