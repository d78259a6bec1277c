"""Sojourn times, batches, set-ups, copies, traffic and zero switch-overs, against closed forms and equal models."""

import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lst_polling as lp

EXP = lp.Exponential
X = np.array([0.3, 1.7, 6.1])


def poisson(rate, jobs, **more):
    return lp.CompoundPoisson(rate, jobs, **more)


def near(expected, tol=3e-10):
    return pytest.approx(expected, abs=tol, rel=0)


def relatively(expected, tol=1e-8):
    return pytest.approx(expected, rel=tol, abs=0)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from(["gated", "exhaustive"]), min_size=2, max_size=3),
    st.sampled_from([None, 3, lp.Geometric(2.5), lp.Discrete([0.5, 0.5], [1, 4])]),
    st.sampled_from([0.0, 0.4]),
    st.floats(0.5, 2),
)
def test_littles_law_and_the_mean_work(ring, disciplines, batch, switchover, speed):
    jobs = poisson(0.04, lp.Erlang(2, 0.7), batch=batch)
    system = ring(*((jobs, discipline, switchover, speed) for discipline in disciplines))
    rate = 0.04 * (batch if isinstance(batch, int) else 1 if batch is None else 2.5)
    wait, sojourn = system.waiting_time("b").mean(), system.sojourn_time("b").mean()
    assert sojourn == relatively(wait + 0.7 / speed)
    assert system.queue_length("b").mean() == relatively(rate * sojourn)
    assert system.workload("b").mean() == relatively(rate * (0.7 * wait + jobs.jobs.moment(2) / speed / 2))


class TestNoSwitchovers:
    @pytest.mark.parametrize("discipline", ["gated", "exhaustive", "globally_gated"])
    def test_one_queue_is_m_m_1(self, ring, discipline):
        system, x = ring((poisson(0.6, EXP(1)), discipline, 0)), np.array([0, 1e-3, 2, 400])
        assert system.sojourn_time(0).sf(x) == relatively(np.exp(-0.4 * x))
        assert system.waiting_time(0).sf(x) == relatively(0.6 * np.exp(-0.4 * x))
        assert system.queue_length(0).pmf([0, 3]) == near(0.4 * 0.6 ** np.array([0, 3]))
        assert system.waiting_time(0).decay_rate() == relatively(0.4)

    def test_the_total_work_is_that_of_m_g_1(self, ring):
        queues = (poisson(0.2, EXP(1)), "gated", 0), (poisson(0.1, lp.Lognormal(mean=2, sigma=1)), "exhaustive", 0)
        total, s = ring(*queues, route=["a", "b", "a"]).total_workload(), np.array([0.01, 1 + 3j])
        phi = 0.2 * (1 - EXP(1).lst(s)) + 0.1 * (1 - lp.Lognormal(mean=2, sigma=1).lst(s))
        assert total.lst(s) == near(0.6 * s / (s - phi), 1e-12)
        assert total.cdf(0) == near(0.6)

    def test_constant_jobs_give_erlangs_formula_and_an_atom(self, ring):
        system = ring((poisson(0.5, 1.0), "exhaustive", 0))
        erlang = [
            0.5 * sum((0.5 * (k - x)) ** k / mpmath.factorial(k) * np.exp(0.5 * (x - k)) for k in range(int(x) + 1))
            for x in X
        ]
        assert system.waiting_time(0).cdf(X) == near(np.array(erlang, float))
        assert system.sojourn_time(0).cdf(X + 1) == near(np.array(erlang, float))
        assert system.sojourn_time(0).ppf(0.3) == 1
        places, masses = system.sojourn_time(0).atoms(3)
        assert places.tolist() == [1] and masses == near([0.5])

    def test_a_job_that_finds_the_system_empty_keeps_its_atom(self, ring):
        system = ring(
            (poisson(0.2, lp.Discrete([0.5, 0.5], [1, np.pi])), "gated", 0), (poisson(0.2, EXP(1)), "gated", 0)
        )
        before, after = system.sojourn_time("a").cdf([np.pi - 1e-9, np.pi], tol=1e-4)
        assert after - before == near((1 - system.load) / 2, 2e-4)

    def test_it_is_the_limit_of_short_switchovers(self, ring):
        def tail(switchover):
            queues = (poisson(0.2, EXP(1), batch=2), "gated", switchover), (poisson(0.3, EXP(1)), "gated", switchover)
            return ring(*queues, route=["a", "b", "b"]).joint_workload().sf([1, 2])

        assert tail(0) == near(tail(1e-7), 1e-6)

    @pytest.mark.parametrize(
        "ask",
        [
            lambda system: system.workload("a", "polling:a"),
            lambda system: system.lst([1, 1, 1], "switching:b"),
            lambda system: system.cycle_time("a"),
            lambda system: system.visit_time("a"),
            lambda system: system.transient(1.0),
        ],
    )
    def test_what_has_no_meaning_is_refused(self, model, ask):
        with pytest.raises(lp.ModelError, match="all switch-overs are zero"):
            ask(model("no_switchovers"))

    @pytest.mark.parametrize("queue", [(lp.Fluid(0.5), "gated", 0), (poisson(0.5, 1), lp.PExhaustive(0.5), 0)])
    def test_what_is_not_solved_is_refused(self, ring, queue):
        with pytest.raises(lp.ModelError, match="make one switch-over short but positive"):
            ring(queue).workload(0)


class TestBatches:
    @pytest.mark.parametrize(("batch", "whole"), [(3, lp.Erlang(3, 1.5)), (lp.Geometric(3), EXP(1.5))])
    def test_the_work_is_that_of_whole_batches(self, ring, on_arrays, batch, whole):
        other = poisson(0.2, lp.Discrete([0.5, 0.5], [0.5, 1.5])), "gated", 0.3
        batched = ring((poisson(0.2, EXP(0.5), batch=batch), "exhaustive", EXP(0.5)), other)
        merged = ring((poisson(0.2, whole), "exhaustive", EXP(0.5)), other)
        assert batched.workload("a").sf([1, 200]) == relatively(merged.workload("a").sf([1, 200]))
        assert on_arrays(batched).workload("a").sf(1) == near(merged.workload("a").sf(1))
        assert batched.workload("a").decay_rate() == relatively(merged.workload("a").decay_rate())
        assert batched.joint_workload().cdf([2.2, 1.2]) == near(merged.joint_workload().cdf([2.2, 1.2]), 3e-8)
        assert abs(batched.lst([1, 2], digits=25) - merged.lst([1, 2], digits=25)) < 1e-24

    def test_large_equal_batches_make_a_comb_of_counts(self, ring):
        count = ring((poisson(0.5, EXP(1e-3), batch=200), "exhaustive", 60)).queue_length(0, "polling:a")
        assert count.cdf([5999, 6000, 6100]) == near(stats.poisson.cdf([29, 30, 30], 30))

    def test_large_equal_batches_make_steps_in_the_work(self, ring):
        work = ring((poisson(0.5, EXP(2e-4), batch=2500), "exhaustive", 60)).workload(0, "polling:a")
        n = np.arange(1, 100)
        assert work.cdf(15.1, tol=1e-6) == near(
            stats.poisson.pmf(n, 30) @ stats.gamma.cdf(15.1, 2500 * n, scale=2e-4), 1e-6
        )

    def test_two_streams_share_the_jobs_by_their_rates(self, ring):
        system = ring(([poisson(0.1, EXP(1), batch=3), poisson(0.2, 0.5)], "gated", 1))
        services = system.sojourn_time(0).mean() - system.waiting_time(0).mean()
        assert services == relatively((0.3 * 1 + 0.2 * 0.5) / 0.5)
        with pytest.raises(lp.ModelError, match="several laws, and batches"):
            system.queue_length(0)

    @pytest.mark.parametrize("batch", [0, 1.5, "two", EXP(2), {"law": "geometric", "mean": 0.5}, 10**6])
    def test_a_bad_batch_is_refused(self, batch):
        with pytest.raises(lp.ModelError, match="batch"):
            poisson(0.1, 1, batch=batch)


class TestRoutes:
    JOBS = poisson(0.15, EXP(1))

    @pytest.mark.parametrize("discipline", ["gated", "globally_gated"])
    @pytest.mark.parametrize("environment", [None, lp.Environment([[0.2, 0.8], [0.6, 0.4]])])
    def test_a_setup_is_a_longer_switchover_before_it(self, ring, discipline, environment):
        def walks(extra):
            return [1 + extra, 3 + extra] if environment else 1 + extra

        queues = [
            lp.Queue(name, self.JOBS, discipline, walks(0), setup=setup) for name, setup in (("a", 0.5), ("b", 2))
        ]
        with_setups = lp.PollingSystem(queues, environment=environment)
        plain = ring((self.JOBS, discipline, walks(2)), (self.JOBS, discipline, walks(0.5)), environment=environment)
        assert with_setups.sojourn_time("b").sf(X + 4, tol=1e-8) == near(
            plain.sojourn_time("b").sf(X + 4, tol=1e-8), 2e-8
        )
        assert with_setups.lst([1, 2], "polling:a") == near(plain.lst([1, 2], "polling:a"), 1e-12)

    def test_a_switchover_may_depend_on_the_next_queue(self):
        hub = lp.Queue("hub", self.JOBS, "gated", 1, switchover_to={"far": 4})
        leaves = [lp.Queue(name, self.JOBS, "gated", 0.5) for name in ("near", "far")]
        system = lp.PollingSystem([hub, *leaves], route=["hub", "near", "hub", "far"])
        cycle = (1 + 0.5 + 4 + 0.5) / 0.55
        assert system.intervisit_time("hub", 1).mean() == relatively(1.5 + 0.15 * cycle)
        assert system.intervisit_time("hub", 2).support()[0] == relatively(4.5)

    @pytest.mark.parametrize(
        ("keys", "message"),
        [
            ({}, "switchover is missing"),
            ({"switchover_to": {"c": 1}}, 'no queue "c"'),
            ({"switchover_to": {"a": 1}}, 'does not name "b", which comes next'),
            ({"switchover": 1, "copies": 0}, "copies is 0"),
        ],
    )
    def test_a_bad_route_is_refused(self, keys, message):
        with pytest.raises(lp.ModelError, match=message):
            lp.PollingSystem([lp.Queue("a", self.JOBS, "gated", **keys), lp.Queue("b", self.JOBS, "gated", 1)])

    def test_copies_are_equal_queues(self):
        hub = lp.Queue("hub", self.JOBS, "exhaustive", 1)
        system = lp.PollingSystem(
            [hub, lp.Queue("leaf", self.JOBS, "gated", 1, copies=2)], route=["leaf", "hub", "leaf2"]
        )
        spelt = lp.PollingSystem(system.queues, route=system.route)
        assert system.names == ("hub", "leaf1", "leaf2") and system.route == ("leaf1", "leaf2", "hub", "leaf2")
        assert system.lst([1, 2, 3]) == spelt.lst([1, 2, 3])

    def test_a_gated_visit_lasts_as_long_as_the_work_that_it_finds(self, ring):
        system = ring((poisson(0.5, 1.5), "gated", EXP(1), 2.0), (self.JOBS, "exhaustive", EXP(1)))
        assert system.visit_time("a").cdf(np.arange(4) * 0.75) == near(
            system.queue_length("a", "polling:a").cdf(range(4))
        )


class TestAllQueues:
    def test_it_is_the_mixture_by_rates_of_jobs(self, ring):
        system = ring((poisson(0.1, 1.0, batch=2), "gated", 0.5), (poisson(0.3, lp.Erlang(2, 1)), "exhaustive", 1))
        pooled, a, b = (system.sojourn_time(queue) for queue in (None, "a", "b"))
        assert pooled.logsf(3000, tol=1e-6) == near(
            np.logaddexp(np.log(0.4) + a.logsf(3000, tol=1e-6), np.log(0.6) + b.logsf(3000, tol=1e-6)), 1e-4
        )
        assert pooled.moment(2) == relatively(0.4 * a.moment(2) + 0.6 * b.moment(2))
        assert pooled.decay_rate() == relatively(min(a.decay_rate(), b.decay_rate()))
        x = pickle.loads(pickle.dumps(pooled)).ppf(0.99, tol=1e-7)
        assert 0.4 * a.cdf(x, tol=1e-7) + 0.6 * b.cdf(x, tol=1e-7) == near(0.99, 3e-7)

    def test_it_lists_no_atom_beyond_the_end_that_is_asked_for(self, ring):
        system = ring((lp.CompoundPoisson(0.3, 1), "exhaustive", 0), (lp.CompoundPoisson(0.1, 3), "gated", 0))
        assert system.sojourn_time().atoms(2)[0].tolist() == [1]

    def test_its_atoms_are_those_of_the_queues(self, ring):
        system = ring((poisson(0.1, 1.0), "gated", 0), (poisson(0.1, 2.0), "gated", 0))
        places, masses = system.sojourn_time().atoms(2.5)
        assert places.tolist() == [1, 2] and masses == near([0.35, 0.35])

    def test_the_queues_under_a_global_gate_differ(self):
        system = lp.PollingSystem([lp.Queue("q", poisson(0.2, EXP(1)), "globally_gated", 1, copies=2)])
        assert system.waiting_time().mean() == relatively(
            (system.waiting_time(0).mean() + system.waiting_time(1).mean()) / 2
        )


@pytest.mark.parametrize("name", ["levy_mix", "correlated_varying", "bursts", "optical_buffer"])
def test_the_load_follows_the_traffic(model, name):
    system = model(name)
    assert system.scaled(0.5).load == relatively(system.load / 2, 1e-14)
    assert system.scaled(0.5).scaled(2) == system
    with pytest.raises(lp.UnstableSystemError):
        system.scaled(1.01 / system.load)
    assert system.scaled(2 / system.load, require_stable=False).load == relatively(2, 1e-14)


def test_a_fixed_length_gives_the_plain_product_and_its_error(ring):
    system = ring((lp.Fluid(0.5), "gated", 2))  # the work at a polling epoch is 1 + 1/2 + 1/4 + ...
    found = system.lst_estimate([0.3], "polling:a", cycles=3)
    assert found.value == near(np.exp(-0.3 * 1.75), 1e-15) and found.cycles == 3 and not found.converged
    assert found.error == near(np.exp(-0.3 * 1.75) - np.exp(-0.6), 1e-12)
    with pytest.warns(lp.AccuracyWarning, match="raise cycles"):
        system.lst([0.3], "polling:a", cycles=3, tol=1e-6)
    for cycles in 0, 2.5, True:
        with pytest.raises(lp.ModelError, match="cycles is"):
            system.lst([0.3], cycles=cycles)
