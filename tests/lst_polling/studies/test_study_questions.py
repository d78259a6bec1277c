"""Response times, traffic, copies, transients and simulation in studies and sizing, against closed forms."""

import math
import sqlite3
from contextlib import closing

import pytest

import lst_polling as lp
from lst_polling.studies import Measure, Results, Study, UnreachableTargetError, load_study, size

WAIT = Measure("mean", of="waiting_time")
BACKLOG = {"initial": {"only": 100}}
"""Until it is gone, the mean work of `vacation` changes at the rate load - 1."""


def column(results, name="value"):
    return [row[name] for row in results]


def single(rate=0.8, **queue):
    """M/M/1 with jobs of mean 1, if nothing is added."""
    queue = {"discipline": "exhaustive", "switchover": 0} | queue
    return lp.PollingSystem(
        [lp.Queue("only", lp.CompoundPoisson(rate, lp.Exponential(1)), **queue)], require_stable=False
    )


def ring_of_copies(copies=4):
    return lp.PollingSystem([lp.Queue("onu", lp.CompoundPoisson(0.1, lp.Exponential(1)), "gated", 0.5, copies=copies)])


def symmetric_wait(copies, rate):
    """The mean wait in `ring_of_copies`."""
    load = copies * rate
    return (2 * load + 0.5 * (copies + load)) / (2 * (1 - load))


def test_a_key_of_a_queue_with_copies_changes_them_all():
    results = Study(ring_of_copies(), {"onu.copies": [2, 3], "onu.input.rate": [0.1, 0.3]}, WAIT).run()
    assert column(results) == pytest.approx([symmetric_wait(n, rate) for n in (2, 3) for rate in (0.1, 0.3)])
    with pytest.raises(lp.ModelError, match=r'"onu2" is a copy of "onu".*write "onu\.speed"'):
        Study(ring_of_copies(), {"onu2.speed": [1]}, WAIT)


def test_the_most_copies():
    found = size(ring_of_copies(), "onu.copies", WAIT, at_most=symmetric_wait(7.5, 0.1))
    assert (found.side, found.value, found.error) == ("largest", 7, 0)


@pytest.mark.parametrize(
    ("sweep", "cycles"),
    [
        ({"voice.setup": [0.5, {"law": "exponential", "mean": 2}]}, [1.5 / 0.3, 3 / 0.3]),
        ({"voice.setup": [lp.Exponential(1)], "voice.setup.mean": [0.2]}, [1.2 / 0.3]),
        ({"voice.switchover_to.data": [1.4]}, [2 / 0.3]),
        ({"data.switchover_to": [{"voice": 0.2}], "data.switchover_to.voice": [0.5]}, [0.9 / 0.3]),
        ({"data.input.batch": [1, {"law": "geometric", "mean": 1.5}]}, [1 / 0.3, 1 / 0.15]),
        ({"Traffic": [0.5, 1.25], "data.speed": [3]}, [1 / 0.75, 1 / 0.375]),
    ],
)
def test_keys_reach_what_the_model_leaves_out(two_queues, sweep, cycles):
    results = Study(two_queues, sweep, Measure("mean", of="cycle_time", queue=0)).run()
    assert column(results) == pytest.approx(cycles)


def test_the_mean_of_a_batch_is_a_key():
    jobs = lp.CompoundPoisson(0.1, lp.Exponential(1), batch=lp.Geometric(2))
    system = lp.PollingSystem([lp.Queue("only", jobs, "exhaustive", 0)])
    results = Study(system, {"only.input.batch.mean": [1, 4]}, Measure("mean", of="sojourn_time")).run()
    assert column(results) == pytest.approx([mean / (1 - 0.1 * mean) for mean in (1, 4)])


def test_traffic_scales_an_unstable_model_and_a_retrial_model():
    results = Study(single(2), {"traffic": [0.25, 0.5, -1]}, WAIT).run()
    assert column(results, "status") == ["ok", "unstable", "invalid"]
    assert column(results)[0] == pytest.approx(1)
    assert column(Study(lp.examples.path("optical_buffer"), {"traffic": 1.5}, Measure("load")).run()) == [0.75]


@pytest.mark.parametrize("rate", [1e-4, 0.5, 1, 40])
def test_the_most_traffic_is_found_inside_the_stable_range(rate, monkeypatch):
    loads, solve = [], lp.PollingSystem.sojourn_time
    monkeypatch.setattr(lp.PollingSystem, "sojourn_time", lambda s, queue: loads.append(s.load) or solve(s, queue))
    found = size(single(rate), "traffic", Measure("ppf", 0.99, of="sojourn_time"), at_most=20)
    assert found.value * rate == pytest.approx(1 - math.log(100) / 20, rel=1e-7, abs=0)  # it is exponential
    assert max(loads) < 0.91


def test_stability_may_end_the_traffic(vacation):
    found = size(vacation, "traffic", Measure("mean", at="switching:only"), at_most=1)
    assert (found.limit, found.system.load) == ("stability", pytest.approx(0.9999))


def test_the_product_over_some_cycles(two_queues):
    measures = [Measure("lst", [0.5, 2], queue="data", at="polling:voice", cycles=cycles) for cycles in (1, 3)]
    expected = [two_queues.lst_estimate([[0, 0.5], [0, 2]], "polling:voice", cycles=cycles) for cycles in (1, 3)]
    rows = list(Study(two_queues, {}, measures).run())
    assert column(rows) == [value.real for found in expected for value in found.value]
    assert column(rows, "error") == [error for found in expected for error in found.error]
    assert rows[-1]["measure"].endswith("over 3 cycles")


def test_times_are_rows_and_admit_overload(vacation, tmp_path):
    measures = [Measure("mean", time=[10, 50], **BACKLOG), Measure("lst", [0, 0.01], time=[1, 2], **BACKLOG), WAIT]
    rows = list(Study(vacation, {"traffic": [1, 2]}, measures).run(tmp_path / "r.db"))
    assert column(rows[:7], "time") == [10, 50, 1, 1, 2, 2, None]
    for rate, means, case in (0.8, [98, 90], rows[:6]), (1.6, [106, 130], rows[7:13]):
        transforms = [math.exp(-s * (100 - time) - rate * time * s / (1 + s)) for time in (1, 2) for s in (0, 0.01)]
        assert column(case) == pytest.approx(means + transforms, rel=1e-5, abs=0)
    assert rows[6]["value"] == pytest.approx(5)
    assert column(rows, "status") == ["ok"] * 13 + ["unstable"]
    assert "method" not in Results(tmp_path / "r.db").columns


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"time": 1}, {"time": 2}),
        ({"time": 1, "initial": {"only": 1}}, {"time": 1, "initial": {"only": 2}}),
        ({"time": 1, "initial": single(0.5, switchover=2)}, {"time": 1, "initial": single(0.6, switchover=2)}),
        ({"simulate": {"jobs": 1000}}, {"simulate": {"jobs": 1000, "seed": 1}}),
        ({"simulate": {"jobs": 1000}}, {"simulate": {"time": 1000}}),
        ({}, {"simulate": {"jobs": 1000}}),
    ],
)
def test_another_time_start_or_run_is_another_study(vacation, tmp_path, first, second, monkeypatch):
    monkeypatch.setattr("lst_polling.studies.runner.Runner.run", lambda *_: None)
    for _ in range(2):
        Study(vacation, {}, Measure("mean", label="m", **first)).run(tmp_path / "r.db")
    with pytest.raises(lp.ModelError, match="measures changed"):
        Study(vacation, {}, Measure("mean", label="m", **second)).run(tmp_path / "r.db")


def test_a_study_file_names_its_initial_model_and_one_simulation_for_all(vacation, tmp_path):
    lp.save(vacation, tmp_path / "m.toml")
    lp.save(vacation.scaled(0.5), tmp_path / "calm.toml")
    (tmp_path / "s.toml").write_text("""
        model = "m.toml"
        simulate = { jobs = 2e5, seed = 3 }
        measure = [
          { quantity = "mean", of = "waiting_time" },
          { quantity = "load" },
          { quantity = "mean", time = 0, initial = "calm.toml", simulate = false },
        ]
    """)
    wait, load, start = rows = list(load_study(tmp_path / "s.toml").run(tmp_path / "r.db"))
    assert column(rows, "method") == ["simulation", "exact", "exact"]
    assert wait["measure"] == "mean of waiting_time(only), simulated"
    assert abs(wait["value"] - 5) < 2 * wait["error"] < 1
    assert (load["value"], start["value"]) == pytest.approx((0.8, 0.4 * 2))
    with closing(sqlite3.connect(tmp_path / "r.db")) as connection:  # so that no older release shows them unmarked
        assert connection.execute("PRAGMA user_version").fetchone() == (2,)


def test_the_time_at_which_a_backlog_is_down_or_an_overload_passes_a_level(vacation):
    found = size(vacation, "time", Measure("mean", **BACKLOG), at_most=90)
    assert (found.side, found.limit, found.value) == ("smallest", "target", pytest.approx(50, abs=1e-2))
    found = size(single(1.6, switchover=2), "time", Measure("mean", **BACKLOG), at_most=130)
    assert (found.side, found.limit, found.value) == ("largest", "target", pytest.approx(50, abs=1e-2))


def test_a_queue_that_starts_empty_has_recovered_only_after_its_last_peak(two_queues):
    measure = Measure("mean", queue="data", initial={"voice": 30})
    first, last = (size(two_queues, "time", measure, at_most=3, side=side) for side in ("largest", None))
    assert first.value == pytest.approx(10, abs=1e-2)  # it grows at the rate 0.3 while "voice" is served
    assert (last.side, last.value > 50) == ("smallest", True)
    assert two_queues.transient(last.value, initial={"voice": 30}).workload("data").mean() == pytest.approx(3, abs=1e-3)


def test_a_bound_on_a_tail_is_reported_as_a_tail():
    found = size(single(2, switchover=lp.Exponential(1)), "time", Measure("sf", 40), at_most=0.1, between=(20, 30))
    assert (found.side, found.limit) == ("largest", "target")
    assert found.system.transient(found.value).workload(0).cdf(40) == pytest.approx(0.9, abs=1e-5)
    assert found.measure.value == pytest.approx(0.1, abs=1e-5)


def test_a_level_below_the_steady_state_is_never_reached(vacation):
    with pytest.raises(UnreachableTargetError, match=r"steady state it is 4\.8"):
        size(vacation, "time", Measure("mean", initial={"only": 10}), at_most=1)


def loss(rate, capacity):
    return (1 - rate) * rate**capacity / (1 - rate ** (capacity + 1))


def test_losses_are_simulated_also_in_overload():
    measure = Measure("loss_probability", simulate={"jobs": 100_000})
    rows = list(Study(single(), {"only.capacity": [2, 5], "traffic": [1, 2]}, measure).run())
    for row in rows:
        assert abs(row["value"] - loss(0.8 * row["traffic"], row["only.capacity"])) < 2 * row["error"] < 0.02
    found = size(single(), "only.capacity", measure, at_most=0.1)  # 0.122 with 4 places, and 0.089 with 5
    assert (found.side, found.value, found.measure.method) == ("smallest", 5, "simulation")


def test_nothing_is_simulated_unasked():
    limited = {"kind": "limited", "jobs": 50}
    exact, refused = Study(single(switchover=1), {"only.discipline": ["gated", limited]}, WAIT).run()
    assert (exact["status"], refused["status"]) == ("ok", "invalid")
    assert "limited service" in refused["message"]
    assert "simulate = true" in refused["message"]


def test_the_error_of_a_simulated_size_covers_the_truth():
    """The mean sojourn time of M/M/1 is 2.5 at the rate 0.6."""
    found = [
        size(single(0.5), "only.input.rate", Measure("mean", of="sojourn_time", simulate=run), at_most=2.5)
        for run in ({"jobs": 30_000, "seed": seed} for seed in range(4))
    ]
    assert all(abs(one.value - 0.6) <= one.error and 1e-3 < one.error < 0.06 for one in found)


def test_a_size_that_a_short_run_cannot_tell_is_flagged_or_refused():
    measure = Measure("sf", 30, of="sojourn_time", simulate={"jobs": 20_000})
    with pytest.raises((lp.AccuracyWarning, lp.ModelError), match=r"longer|more jobs"):
        size(single(0.5), "traffic", measure, at_most=1e-9)


@pytest.mark.parametrize(
    ("measure", "words"),
    [
        ({"quantity": "mean", "time": -1}, "time has -1"),
        ({"quantity": "mean", "time": ["1"]}, "must be a number"),
        ({"quantity": "mean", "time": 1, "of": "waiting_time"}, "time does not apply to waiting_time"),
        ({"quantity": "mean", "time": 1, "at": "polling:only"}, "epoch of the steady state"),
        ({"quantity": "decay_rate", "time": 1}, "only in the steady state"),
        ({"quantity": "mean", "time": 1, "simulate": True}, "only the steady state"),
        ({"quantity": "mean", **BACKLOG}, "needs time"),
        ({"quantity": "mean", "time": 1, "initial": {"onyl": 1}}, 'did you mean "only"'),
        ({"quantity": "mean", "time": 1, "initial": {"only": -1}}, "-1"),
        ({"quantity": "mean", "time": 1, "initial": "absent.toml"}, "absent.toml"),
        ({"quantity": "mean", "time": 1, "initial": 5}, "amounts of work"),
        ({"quantity": "mean", "simulate": {"job": 5}}, 'did you mean "jobs"'),
        ({"quantity": "mean", "simulate": {"jobs": 5, "time": 5}}, "remove one"),
        ({"quantity": "mean", "simulate": {"seed": -1}}, "seed is -1"),
        ({"quantity": "sf", "x": 1, "simulate": True, "tol": 1e-3}, "do not apply to a simulation"),
        ({"quantity": "loss_probability"}, "add simulate = true"),
        ({"quantity": "mean", "of": "loss_probability"}, "give it as the quantity"),
        ({"quantity": "sf", "x": 1, "cycles": 2}, "cycles applies only"),
    ],
)
def test_bad_measures_are_refused_before_any_case(vacation, measure, words):
    with pytest.raises(lp.ModelError, match=f"measure 1: .*{words}"):
        Study(vacation, {}, measure)
