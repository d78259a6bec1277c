"""Enclosures contain independent values, are as narrow as was asked or say why not, and refuse what has no proof."""

import csv
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lst_polling as lp
from lst_polling.engine.bounded import ALLOWANCE, BoundedEngine
from lst_polling.engine.engine import Effort
from lst_polling.numerics.gridding import exact_transform
from validation.models import CASES

LINES = (Path(__file__).parents[2] / "models" / "values.tsv").read_text().splitlines()
ROWS = [
    (row["model"], *call.groups(), float(row["expected"]), float(row["atol"]))
    for row in csv.DictReader((line for line in LINES if line[0] != "#"), delimiter="\t", quoting=csv.QUOTE_NONE)
    if (call := re.fullmatch(r"(system\.(?!transient|joint).*)\.(cdf|sf|ppf|isf)\(([-+.e\d]+)\)", row["expression"]))
]
BUILT_IN = [case for case in CASES if case.build.__name__ != "custom_parts"]


def contains(found, truth, slack=0.0):
    return np.all((found.low <= truth + slack) & (truth - slack <= found.high))


@pytest.fixture(scope="module")
def mm1(ring):
    """Its sojourn time is exponential with the rate 1/2, and its length geometric with the ratio 1/2."""
    return ring((lp.CompoundPoisson(0.5, lp.Exponential(1)), "exhaustive", 0))


@pytest.mark.parametrize(("name", "law", "function", "x", "expected", "atol"), ROWS)
def test_reference_values(model, name, law, function, x, expected, atol):
    law = eval(law, {"system": model(name)})
    is_relative = function in ("ppf", "isf") or (function == "sf" and expected < 1e-3 and law.decay_rate() > 0)
    found = law.enclose(function, float(x), **{"rtol": 0.02} if is_relative else {"width": 1e-3})
    assert contains(found, expected, 1e-12 * expected if is_relative else min(atol, 1e-12))
    assert found.high - found.low <= (0.02 * expected if is_relative else 1e-3)


@pytest.mark.parametrize("case", BUILT_IN, ids=lambda case: case.name)
@pytest.mark.parametrize("tilt", [0.0, 0.5])
def test_the_bound_on_the_rest_of_a_product_holds(case, tilt):
    """The product is ended so early that its remainder shows."""
    system = case.build(1.0)
    if isinstance(system, lp.RetrialSystem):
        laws = [system.queue_length(system.names[-1])]
    else:
        laws = [system.workload(system.names[-1]), *(system.waiting_time(name) for name in case.waiting[:1])]
    for law in laws:
        quantity, rate = law._quantity, min(tilt * law.decay_rate(), 1.0) if tilt else 0.0
        s = (-rate or 0.05) + 1j * np.array([[0, 0.3, 2.5, 400]])
        edge = quantity.arguments(np.array([-rate]))[0]
        engine = BoundedEngine(quantity.engine, edge, edge * (quantity.kind == "time"))
        bounded = replace(quantity, engine=engine)
        for nodes in s[:, :1], s:
            short, whole = bounded.evaluate(nodes, Effort(1e-3)), quantity.evaluate(nodes, Effort())
            assert np.all(abs(short.value - whole.value) <= ALLOWANCE * short.error + whole.error)
            assert np.all(ALLOWANCE * short.error < 1)


@pytest.mark.parametrize("case", BUILT_IN, ids=lambda case: case.name)
def test_every_kind_of_model_agrees_with_the_inversion(case):
    system = case.build(1.0)
    laws = [system.queue_length(name) for name in (case.counted or system.names)[:1]]
    if isinstance(system, lp.PollingSystem):
        laws += [system.workload(system.names[0])]
        laws += [system.sojourn_time()] if set(case.waiting) == set(system.names) else []
    for law in laws:
        x = np.array([0, 0.7123, 2.3456])
        found = law.enclose("cdf", x, 2e-3)
        assert contains(found, law.cdf(x, tol=1e-6), 2e-6) and np.all(found.high - found.low <= 2e-3)


def test_the_default_width(mm1):
    found = mm1.waiting_time("a").enclose("sf", [0, 1.0])
    assert contains(found, 0.5 * np.exp([0, -0.5])) and np.all(found.high - found.low <= 1e-5)


@pytest.mark.parametrize(("function", "x"), [("sf", [0.1, 30, 31, 1000]), ("cdf", [1e-7, 1e-3, 3])])
def test_relative_widths(mm1, function, x):
    truth = getattr(stats.expon(scale=2), function)(x)
    found = mm1.sojourn_time("a").enclose(function, x, rtol=1e-2)
    assert contains(found, truth) and np.all(found.high - found.low <= 1e-2 * truth)


@pytest.mark.parametrize("function", ["ppf", "isf"])
def test_quantiles(mm1, function):
    levels = np.array([[1e-9, 0.5], [0.99, 1 - 1e-9]])
    truth = getattr(stats.expon(scale=2), function)(levels)
    found = mm1.sojourn_time("a").enclose(function, levels, rtol=3e-3)
    assert contains(found, truth) and np.all(found.high - found.low <= 3e-3 * truth)


def test_a_tail_below_the_range_of_doubles_says_so(mm1):
    with pytest.warns(lp.AccuracyWarning, match="below the range of doubles"):
        found = mm1.sojourn_time("a").enclose("sf", [1000, 2000, 1e300], rtol=0.1)
    assert found.converged.tolist() == [True, False, False] and np.all((found.high > 0) & (found.high < 1e-200))


def test_a_queue_that_is_nearly_always_empty(ring):
    wait = ring((lp.CompoundPoisson(1e-7, lp.Exponential(1)), "exhaustive", 0)).waiting_time("a")
    found, truth = wait.enclose("sf", [0, 1], rtol=0.01), 1e-7 * np.exp([0, 1e-7 - 1])
    assert contains(found, truth) and np.all(found.high - found.low <= 0.01 * truth)


def test_a_level_at_which_the_distribution_function_is_flat(ring):
    work = ring((lp.Fluid(0.2), "exhaustive", lp.Discrete((0.5, 0.5), (1, 2)))).workload("a", "polling:a")
    with pytest.warns(lp.AccuracyWarning, match="over a whole interval"):
        found = work.enclose("ppf", [0.5, 0.7], rtol=0.01)
    assert contains(found, np.array([0.2, 0.4]), 1e-15) and found.converged.tolist() == [False, True]


def test_quantiles_at_the_ends_and_within_an_atom(mm1):
    found = mm1.waiting_time("a").enclose("ppf", [0, 0.3, 1, 1.5, np.nan, 0.75], width=0.01)
    np.testing.assert_array_equal([found.low[:5], found.high[:5]], [[0, 0, np.inf, np.nan, np.nan]] * 2)
    assert found.low[5] <= 2 * math.log(2) <= found.high[5] <= found.low[5] + 0.01


def test_counts_are_enclosed_on_their_atoms(mm1):
    length, k = mm1.queue_length("a"), np.array([-1, 0, 1, 2.5, 200])
    found = length.enclose("sf", k, rtol=1e-6)
    truth = 0.5 ** (np.floor(k) + 1)
    assert contains(found, truth) and np.all(found.high - found.low <= 1e-6 * truth)
    quantile = length.enclose("ppf", [0.4, 0.9, 0.999])
    assert quantile.low.tolist() == quantile.high.tolist() == [0, 3, 9]


def test_a_lattice_whose_step_is_no_binary_fraction(ring):
    """The jobs at a polling instant are those of one switch-over."""
    work = ring((lp.CompoundPoisson(2, lp.Deterministic(0.1)), "exhaustive", 1.5)).workload("a", "polling:a")
    found = work.enclose("cdf", [0.3, 0.1 + 0.2, 0.3 - 1e-9, 0.7], 1e-9)
    assert contains(found, stats.poisson(3).cdf([3, 3, 2, 7])) and np.all(found.high - found.low <= 1e-9)


def test_an_atom_at_the_least_value(ring):
    inputs = [lp.CompoundPoisson(0.3, lp.Exponential(1)), lp.Fluid(0.2)]
    work = ring((inputs, "exhaustive", 0.7)).workload("a", "polling:a")
    with pytest.warns(lp.AccuracyWarning, match='cdf of the work in "a".*1 of 2 are wider.*there is an atom'):
        found = work.enclose("cdf", [0.14 - 1e-9, 0.14], 1e-3)
    assert found.converged.tolist() == [True, False] and found.high[0] == found.low[1] == 0
    assert math.exp(-0.21) <= found.high[1] <= math.exp(-0.21) + 1e-3


def test_the_ends_of_a_bounded_support(ring):
    system = ring((lp.Fluid(0.3), "exhaustive", 0.7))
    found = system.workload("a", "polling:a").enclose("cdf", [0.2, 0.21, np.inf])
    assert found.low.tolist() == found.high.tolist() == [0, 1, 1]
    found = system.workload("a").enclose("sf", [0, 0.07, 0.21], 1e-3)
    assert contains(found, np.array([1, 2 / 3, 0])) and found.high[2] == 0


def test_binned_samples_are_taken_one_by_one(ring):
    """The queue holds the Poisson number of jobs of one switch-over. Below twice the least job, one at most counts."""
    samples = np.random.default_rng(0).uniform(1, 3, 3100)
    work = ring((lp.CompoundPoisson(0.2, lp.Empirical(samples)), "exhaustive", 5)).workload("a", "polling:a")
    ordered = np.sort(samples)
    gaps = np.diff(ordered[:1400]).argsort()[-3:]  # the bins put mass in these gaps
    x = (ordered[gaps] + ordered[gaps + 1]) / 2
    found = work.enclose("cdf", x, 2e-5)
    assert work._quantity.engine.is_binned and contains(found, (1 + (gaps + 1) / len(samples)) / math.e)


@pytest.mark.parametrize("discipline", ["gated", "exhaustive"])
def test_the_transform_of_a_binned_model_is_that_of_all_its_samples(ring, monkeypatch, discipline):
    samples = np.random.default_rng(2).lognormal(0, 0.7, 3100)

    def laws():
        jobs = lp.CompoundPoisson(0.2, lp.Empirical(samples))
        system = ring((jobs, discipline, lp.Erlang(2, 1)), (jobs, "gated", 0.5))
        return system.workload("a")._quantity, system.waiting_time("a")._quantity

    binned, s = laws(), 0.3 + 1j * np.linspace(0, 3000, 40)[None]
    monkeypatch.setattr("lst_polling.numerics.masses.EXACT_VALUES", 4000)
    for quantity, unbinned in zip(binned, laws(), strict=True):
        assert quantity.engine.is_binned and not unbinned.engine.is_binned
        engine = BoundedEngine(quantity.engine)
        found, exact = replace(quantity, engine=engine).evaluate(s, Effort(1e-13)), unbinned.evaluate(s, Effort())
        assert (
            abs(found.value - exact.value).max() < 1e-12 < abs(quantity.evaluate(s, Effort()).value - exact.value).max()
        )


@pytest.mark.parametrize(("real", "imag"), [((0.4, 0.41), 3e4), ((-0.2, 1), 100), ((20, 60), 3e3)])
def test_the_transform_of_many_values(real, imag):
    rng = np.random.default_rng(1)
    values, probabilities = np.sort(rng.uniform(0, 10, 500)), rng.dirichlet(np.ones(500))
    s = rng.uniform(*real, 400) + 1j * imag * rng.uniform(-1, 1, 400)
    terms = np.exp(-np.outer(s.astype(np.clongdouble), values))
    allowed = 1e-13 + 4e-16 * imag  # the second part is from the rounding of the phases
    transform, slope = exact_transform(values, probabilities, s)
    assert np.all(abs(transform - terms @ probabilities) < allowed)
    assert np.all(abs(slope + terms @ (probabilities * values)) < 100 * allowed)


def test_what_has_no_proof_is_refused(model, ring):
    system = model("two_queues")
    custom = ring((lp.CompoundPoisson(0.5, lp.CustomLaw(lambda s: 1 / (1 + s))), "gated", 1))
    for law, options, reason in [
        (system.transient(5.0).workload("voice"), {}, "only the transform of a stationary distribution"),
        (system.simulate(jobs=2000).workload("voice"), {}, "a transient or a simulation"),
        (system.joint_workload(), {}, "a joint distribution"),
        (custom.workload("a"), {}, "custom law, process or discipline"),
        (model("heavy_tail").workload(0), {"rtol": 0.1}, "heavy tail"),
        (system.workload("voice"), {"width": -1}, "width is -1"),
        (system.workload("voice"), {"rtol": "1"}, "rtol is '1'"),
    ]:
        with pytest.raises(lp.ModelError, match=reason):
            law.enclose("sf", 1.0, **options)
    with pytest.raises(lp.ModelError, match='"pdf" has no enclosure'):
        system.workload("voice").enclose("pdf", 1.0)
