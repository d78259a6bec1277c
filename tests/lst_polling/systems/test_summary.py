import dataclasses

import pytest

import lst_polling as lp


def test_the_summary_of_a_vacation_queue_has_its_closed_forms():
    queue = lp.Queue("a\x1b[2J", lp.CompoundPoisson(0.8, lp.Exponential(1)), "exhaustive", lp.Exponential(2))
    summary = lp.PollingSystem([queue]).summary()
    (row,) = summary.queues
    found = summary.load, summary.mean_cycle_time, row.load, row.mean_visit_time, row.mean_workload
    assert found == pytest.approx((0.8, 10, 0.8, 8, 0.8 / 0.2 + 0.8 * 2))
    assert str(summary).splitlines()[-1].split() == ["a\\x1b[2J", "exhaustive", "0.8", "8", "5.6", "7"]
    assert row.mean_sojourn_time == pytest.approx(0.8 / 0.2 + 2 + 1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        summary.load = 0


def test_a_retrial_summary_counts_customers():
    system = lp.load(lp.examples.path("optical_buffer"))
    assert system.summary().queues[0].mean_queue_length == pytest.approx(0.5 * system.mean_sojourn_time())
    assert system.summary().queues[0].mean_sojourn_time == pytest.approx(system.mean_sojourn_time())
    assert "mean queue length" in str(system.summary())


def test_a_summary_without_an_exact_steady_state_has_the_loads_and_the_reason(ring):
    jobs = lp.CompoundPoisson(0.6, 1)
    overloaded = ring((jobs, "gated", 1), (jobs, "gated", 1), require_stable=False).summary()
    limited = ring((jobs, lp.Limited(jobs=4), 1)).summary()
    assert [row.load for row in (*overloaded.queues, *limited.queues)] == pytest.approx([0.6] * 3)
    assert "unstable at load 1.2" in str(overloaded)
    assert (limited.mean_cycle_time, limited.queues[0].mean_workload) == (pytest.approx(2.5), None)
    assert "simulate()" in str(limited)


def test_a_large_system_leaves_out_the_means_and_says_so():
    jobs = lp.CompoundPoisson(0.5 / 10_000, 1.0)
    summary = lp.PollingSystem(lp.Queue(f"q{k}", jobs, "gated", 0.1) for k in range(10_000)).summary()
    assert (summary.queues[-1].mean_workload, summary.queues[-1].mean_visit_time) == (None, pytest.approx(0.1))
    assert "9,980 more" in str(summary)
    assert "workload(queue).mean()" in str(summary)
