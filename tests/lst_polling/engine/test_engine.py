"""Truncation, limits of 0 / 0, stability and workers."""

import _thread
import pickle
import threading

import joblib
import mpmath
import numpy as np
import pytest

import lst_polling as lp
from lst_polling import CompoundPoisson, Exponential
from lst_polling.engine.engine import Effort


def gated_vacation(load, s):
    """The polling-instant transform of one gated queue with exponential jobs and vacations, factor by factor."""
    total, u = 0, np.clongdouble(s)
    while abs(u) > 1e-24:
        u = load * u / (1 + u)
        total += np.log(1 + u) if abs(u) > 1e-5 else u - u * u / 2 + u**3 / 3
    return complex(np.exp(-total))


@pytest.mark.parametrize("load", [1e-6, 0.3, 0.8, 0.99, 0.999])
def test_the_length_follows_the_tolerance_and_the_error_is_honest(ring, load):
    system, s, cycles = ring((CompoundPoisson(load, Exponential(1)), "gated", Exponential(1))), 0.02 + 0.05j, []
    for tol in 1e-3, 1e-7, 1e-12:
        found = system.lst_estimate([s], "polling:a", tol=tol)
        assert found.converged
        assert abs(found.value - gated_vacation(load, s)) <= found.error + 1e-16 / (1 - load)
        cycles.append(found.cycles)
    assert cycles == sorted(cycles)
    assert load < 0.1 or cycles[0] < cycles[-1] < 0.6 * np.log(1e-14) / np.log(load)  # the plain product's length


def test_an_influence_that_takes_many_cycles_is_not_cut_off():
    """Each queue is fed only while the one after it is served, so the walk meets no factor for several cycles."""
    feeds = [f"visit:q{k + 1}" for k in range(7)] + ["switchover:q7"]
    chain = lp.PollingSystem(
        [lp.Queue(f"q{k}", lp.Fluid(0.5, during=feed), "gated", Exponential(1)) for k, feed in enumerate(feeds)]
    )
    assert chain.workload("q0", "polling:q0").lst(3.0) == pytest.approx(1 / (1 + 3 * 0.5**8), abs=1e-14)


@pytest.mark.parametrize("name", ["two_queues", "levy_mix", "correlated_varying", "radio_channel"])
def test_the_transform_is_smooth_through_a_zero_of_a_visit_exponent(model, name):
    system = model(name)
    others = [0.7 + 0.4j] * (len(system.names) - 1)
    work = system.joint_workload()._quantity
    span, low = next(span for span in work.spans if span.queue == 0), 0.1 + 0j
    for _ in range(200):  # the fixed point of the visit's exponent
        u = np.array([[low], *zip(others)])
        products = work.engine.products(work.request(u, Effort(), [span.stop]), Effort())
        low = products.phi[0, 0] / (span.visit.speed + span.visit.variance * low / 2)
    around = low + 0.3 * low.real * np.exp(2j * np.pi * np.arange(40) / 40)
    for distance in 0, 1e-13, 1e-9, 1e-5, 1e-3:
        at = low + distance
        expected = np.mean(system.lst([[z, *others] for z in around]) * (around - low) / (around - at))
        assert abs(system.lst([at, *others]) - expected) < 1e-13


@pytest.mark.parametrize("jobs", [Exponential(1), lp.Lomax(1.3, 1)])
def test_periods_without_input_count_with_their_mean_length(ring, jobs):
    """Work that comes only in a constant switch-over is independent of the other queue, however heavy that is."""
    system = ring((CompoundPoisson(0.3, jobs), "gated", 2), (lp.Fluid(0.25, during="switchover:a"), "exhaustive", 1))
    share = 2.5 / system.stability().mean_cycle_time  # it rises to 0.5 for 2, and falls for 0.5
    s = np.array([0.3, 1 + 2j, 40])
    expected = 1 - share + share * -np.expm1(-0.5 * s) / (0.5 * s)
    np.testing.assert_allclose(system.workload("b").lst(s), expected, atol=1e-13, rtol=0, equal_nan=False)


def test_stability_of_fixed_input_has_closed_forms(model):
    found = model("two_queues").stability()
    assert found.load == pytest.approx(0.7) and found.perron_root == pytest.approx(-0.3)
    np.testing.assert_allclose(found.rate_matrix, [[-0.6, 0.3], [0.4, -0.7]])
    # Voice work makes data work at 0.3 / 0.6, which the gated visit then replaces.
    np.testing.assert_allclose(found.mean_matrix, [[0.2, 0.15], [0.4, 0.3]])
    assert found.spectral_radius == pytest.approx(0.5) and found.mean_cycle_time == pytest.approx(1 / 0.3)
    np.testing.assert_allclose(found.mean_visit_times, [0.4 / 0.3, 1])


def test_a_reducible_rate_matrix_is_judged_by_its_blocks(ring):
    def system(own):
        return ring(
            ([lp.Fluid(own, during="visit:a"), lp.Fluid(5, during=["visit:b", "switchover:b"])], "gated", 1),
            (lp.Fluid(0.5, during=["visit:b", "switchover:a"]), "exhaustive", 1),
        )

    found = system(0.9).stability()
    np.testing.assert_allclose(found.rate_matrix, [[-0.1, 0], [5, -0.5]], atol=1e-15, rtol=0)
    assert (found.load, found.perron_root) == pytest.approx((0.9, -0.1))
    np.testing.assert_allclose(found.mean_visit_times, [100, 1])
    with pytest.raises(lp.UnstableSystemError, match=r"unstable: its load is 1\.1"):
        system(1.1)


@pytest.mark.parametrize(
    ("rates", "speed", "words"),
    [
        ((0.7, 0.2, 0.1), 1, "critical: its load is 1,"),
        ((0.5, 0.6), 1, r"unstable: its load is 1\.1"),
        ((1,), 1e-320, "inf"),
    ],
)
def test_a_load_of_one_or_more_is_refused_by_name(ring, rates, speed, words):
    with pytest.raises(lp.UnstableSystemError, match=words):
        ring(*((lp.Fluid(rate), "gated", 1, speed) for rate in rates))


def test_a_product_that_would_take_hours_is_refused(ring):
    with pytest.raises(lp.ModelError, match="too close to critical"):
        ring((CompoundPoisson(1 - 1e-10, Exponential(1)), "gated", 1)).workload(0).sf(1)


def large(load, size=300):
    jobs = CompoundPoisson(load / size, lp.Erlang(2, 1))
    return lp.PollingSystem([lp.Queue(f"q{k}", jobs, ["gated", "exhaustive"][k % 2], 0.01) for k in range(size)])


def test_results_do_not_depend_on_the_workers():
    work, s = large(0.8).workload(1), 0.5 + 1j * np.arange(1500)
    alone = work.lst(s, n_jobs=1)
    assert np.array_equal(alone, work.lst(s, n_jobs=2))
    assert np.array_equal(alone, work.lst(s, n_jobs=3))
    with joblib.parallel_config(backend="loky", n_jobs=2):
        assert np.array_equal(alone, work.lst(s))


def test_an_interrupt_stops_the_kernel():
    work = large(0.99999).workload(0)
    work._quantity.engine.truncation()
    before, timer = set(threading.enumerate()), threading.Timer(0.3, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        work.lst(1 + 1j * np.arange(1000))  # many minutes of work
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


def test_digits_agree_between_workers_and_threads_and_leave_mpmath_alone(model):
    system, u = model("correlated_varying"), [[0.3 + 2j, 1.1]] * 17
    alone = system.lst(u[0], "polling:a", digits=40)
    assert abs(alone - system.lst(u[0], "polling:a", digits=50)) < 1e-40
    assert abs(complex(alone) - system.lst(u[0], "polling:a")) < 1e-15
    assert system.lst(u, "polling:a", digits=40, n_jobs=2)[-1] == alone
    run = joblib.Parallel(2, backend="threading")
    assert run(joblib.delayed(system.lst)(u[0], "polling:a", digits=d) for d in (40, 20))[0] == alone
    assert mpmath.mp.dps == 15


def test_a_system_survives_pickling(model):
    for name in "radio_channel", "star_table", "optical_buffer":
        assert pickle.loads(pickle.dumps(model(name))) == model(name)


def shrinking(share, how):
    """A queue that gets unit jobs in its switch-over, and has `share` of the work found when its visit ends."""
    jobs = CompoundPoisson(0.2, 1.0, during="switchover:a")
    if how == "fluid":
        return lp.PollingSystem([lp.Queue("a", [jobs, lp.Fluid(share, during="visit:a")], "gated", 1.5)])
    mixture = lp.Mixture([0.5, 0.5], [lp.PExhaustive(2 * share), lp.Exhaustive()])
    return lp.PollingSystem([lp.Queue("a", jobs, lp.PExhaustive(share) if how == "left" else mixture, 1.5)])


@pytest.mark.parametrize("how", ["left", "mixture", "fluid"])
@pytest.mark.parametrize("share", [1 / 3, 1 / 4])
def test_a_product_does_not_end_while_its_argument_stays_on_a_period_of_the_jobs(on_arrays, share, how):
    """The work at the polling epoch is the sum of share^k N_k, with independent Poisson numbers N_k."""
    system, s = shrinking(share, how), 1e-3 + 2j * np.pi / share ** np.arange(0, 13, 3)
    expected = np.exp(0.3 * np.expm1(-np.outer(s, share ** np.arange(200))).sum(axis=1))
    for driver in system, on_arrays(system):
        found = [driver.workload("a", "polling:a").lst(node) for node in s]
        np.testing.assert_allclose(found, expected, atol=1e-7, rtol=0, equal_nan=False)  # 4^12 eps is 4e-9
