"""The table of measures against the systems and distributions that it describes."""

import inspect
import json
import typing

import pytest
from typer.testing import CliRunner

import lst_polling as lp
from lst_polling.cli import app
from lst_polling.interface.distribution import Distribution
from lst_polling.simulation.run import Run
from lst_polling.studies import Measure, Study
from lst_polling.systems import measures
from lst_polling.systems.measures import MEASURES, QUANTITIES, MeasureEntry
from lst_polling.systems.selection import Selection
from lst_polling.systems.solving import Solver

EXAMPLES = {"polling": "two_queues", "retrial": "optical_buffer"}
SYSTEMS = {kind: lp.load(lp.examples.path(name)) for kind, name in EXAMPLES.items()}
DISTRIBUTIONS = [(kind, name) for kind, table in MEASURES.items() for name, entry in table.items() if not entry.only]


def public_measures(owner):
    """The methods that return a distribution or one estimate, by their annotations."""
    returns = {
        name: inspect.signature(method).return_annotation
        for name, method in inspect.getmembers(owner, inspect.isfunction)
        if not name.startswith("_")
    }
    classes = {name: typing.get_origin(annotation) or annotation for name, annotation in returns.items()}
    return {
        name for name, cls in classes.items() if isinstance(cls, type) and issubclass(cls, Distribution | lp.Estimate)
    }


def methods(table):
    return {entry.method or name for name, entry in table.items() if not entry.simulated} | {
        f"joint_{name}" for name, entry in table.items() if entry.joint
    }


@pytest.mark.parametrize("kind", MEASURES)
def test_the_table_has_every_measure_of_a_system_and_no_other(kind):
    # `lst_estimate` is no measure: it is offered as the quantity "lst" of the workload.
    assert public_measures(type(SYSTEMS[kind])) - {"lst_estimate"} == methods(MEASURES[kind]) - {"load"}


def test_the_table_has_every_measure_of_a_run_and_of_a_transient():
    names = {name for table in MEASURES.values() for name in [*table, *methods(table)]}
    assert public_measures(Run) == names - {"load"}
    transient = {name for name, entry in MEASURES["polling"].items() if entry.transient}
    assert public_measures(type(SYSTEMS["polling"].transient(1))) == transient | {"joint_workload"}


@pytest.mark.parametrize(("kind", "name"), DISTRIBUTIONS)
def test_an_entry_has_the_arguments_and_the_quantities_of_its_method(kind, name):
    system, entry = SYSTEMS[kind], MEASURES[kind][name]
    arguments = inspect.signature(getattr(system, name)).parameters
    assert set(arguments) == set(entry.options)
    assert entry.pooled == ("queue" in arguments and arguments["queue"].default is None)
    found = Selection(system._model, {"of": name, "queue": 0 if "queue" in arguments else None}).distribution(
        Solver(system)
    )
    for quantity, asked in QUANTITIES.items():
        offered = asked.counts in (None, entry.values == "count") and asked.queues != "several"
        assert hasattr(found, quantity) == (offered and quantity not in MEASURES["polling"]), quantity


def test_one_new_line_reaches_eval_plot_size_and_studies(monkeypatch, tmp_path):
    monkeypatch.setattr(lp.PollingSystem, "lap", lambda system, queue: system.cycle_time(queue), raising=False)
    monkeypatch.setitem(measures.MEASURES["polling"], "lap", MeasureEntry("time", ("queue",)))

    def run(*words):
        result = CliRunner().invoke(app, [*words, "--of", "lap", "--queue", "voice"])
        assert result.exit_code == 0, result.output
        return result.stdout

    # The mean cycle is the total switch-over, 1, over 1 - load.
    assert json.loads(run("eval", "two_queues", "mean", "--format=json"))[0]["value"] == pytest.approx(1 / 0.3)
    sized = run("size", "two_queues", "voice.input.rate", "mean", "--at-most=10", "--format=json")
    assert json.loads(sized)[0]["value"] == pytest.approx(1.2)
    (row,) = Study(SYSTEMS["polling"], {}, Measure("mean", of="lap", queue="voice")).run()
    assert row["value"] == pytest.approx(1 / 0.3)
    run("plot", "two_queues", "cdf", "--out", str(tmp_path / "lap.svg"))
    assert "cycle time" in (tmp_path / "lap.svg").read_text()
