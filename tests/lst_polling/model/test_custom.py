"""Users' callables. Expected values are those of the built-in law with the same transform, or of its closed form."""

import cmath
import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy.special import exp1

from lst_polling.errors import ModelError
from lst_polling.model.custom import CustomDiscipline, CustomLaw, CustomProcess
from lst_polling.model.inputs import CompoundPoisson, Fluid, GammaProcess, InverseGaussianProcess
from lst_polling.model.laws import Deterministic, Discrete, Exponential, Gamma, Hyperexponential, Lomax, Uniform
from lst_polling.model.queues import Queue

POINTS = np.outer(np.geomspace(1e-25, 30, 80), np.exp(1j * np.array([0, 1, -1.57])))
HEAVY = Lomax(1.8, 1)


def exponential(s):
    return 1 / (1 + s)


def errors(custom, twin):
    """Of the values, the values themselves, and the largest of the derivative."""
    points = POINTS / twin.moment(1)
    (value, slope), (exact, exact_slope) = custom.evaluator()(points), twin.evaluator()(points)
    return abs(value - exact), abs(exact), abs(slope - exact_slope).max() / twin.moment(1)


@pytest.mark.parametrize(
    ("cls", "function", "twin"),
    [
        (CustomLaw, exponential, Exponential(1)),
        (CustomLaw, lambda s: 1 / (1 + 1e-9 * s), Exponential(1e-9)),
        (CustomLaw, lambda s: (1 - np.exp(-3e9 * s)) / (3e9 * s), Uniform(0, 3e9)),  # 0 / 0 at 0, and noise near it
        (CustomLaw, lambda s: cmath.exp(-2 * s), Deterministic(2)),  # takes no arrays
        (CustomLaw, lambda s: np.sum([0.3, 0.7] * np.exp(-s * np.array([0, 2]))), Discrete([0.3, 0.7], [0, 2])),
        (CustomLaw, lambda s: (1 + 2 * s) ** -0.5, Gamma(0.5, 1)),
        (CustomProcess, lambda s: np.log(1 + s), GammaProcess(1, 1)),
        (CustomProcess, lambda s: 2 * (cmath.sqrt(1 + s) - 1), InverseGaussianProcess(1, 0.5)),
        (CustomProcess, lambda s: 0.3 * s, Fluid(0.3)),
    ],
)
def test_light_tails_keep_their_relative_accuracy(cls, function, twin):
    custom = cls(function)
    error, size, slope_error = errors(custom, twin)
    assert (error / size).max() < 3e-15
    assert slope_error < 5e-12
    assert custom.noise() < 1e-14
    assert custom.evaluator()(np.zeros(1))[0] == 0
    assert custom.moment(1) == pytest.approx(twin.moment(1), rel=1e-15, abs=0)
    assert custom.at_infinity() == pytest.approx(twin.at_infinity())
    assert math.isnan(custom.decay_rate())
    if not isinstance(twin, Fluid):
        assert custom.moment(4) == pytest.approx(twin.moment(4), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("function", "twin"),
    [
        (HEAVY.lst, HEAVY),
        (lambda s: HEAVY.lst(s) + 1j - 1j, HEAVY),  # even its imaginary part cancels
        (lambda s: 0.999 / (1 + s) + 0.001 / (1 + 1000 * s), Hyperexponential([0.999, 0.001], [1, 1000])),
        (lambda s: np.round(exponential(s), 10), Exponential(1)),
    ],
)
def test_noise_covers_what_is_lost(function, twin):
    custom = CustomLaw(function)
    error, size, _ = errors(custom, twin)
    assert (error <= custom.noise() + 2e-15 * size).all()
    assert 0 < custom.noise() < 1e-9
    assert (error / size).max() < 1e-6
    assert custom.moment(1) == pytest.approx(twin.moment(1), rel=1e-9, abs=0)


def test_a_heavy_tail_with_its_complement():
    custom = CustomLaw(HEAVY.lst, complement=lambda s: HEAVY.evaluator()(s)[0], decay=0)
    error, size, slope_error = errors(custom, HEAVY)
    assert (error / size).max() < 1e-15
    assert slope_error < 1e-11
    assert custom.noise() == custom.decay_rate() == 0
    assert math.isnan(custom.moment(2))
    assert np.isnan(custom.lst(-1e-250))
    assert CustomLaw(HEAVY.lst, 1, moments=[math.inf]).moment(3) == math.inf


def test_atom_drift_and_samples():
    assert np.ravel(CustomLaw(lambda s: 0.3 + 0.7 * (1 + s) ** -0.1).atoms()) == pytest.approx([0, 0.3])
    assert len(CustomLaw(lambda s: (1 + s) ** -0.01).atoms()[0]) == 0
    assert CustomLaw(lambda s: 1).moment(2) == 0
    assert CustomProcess(lambda s: 0.3 * s + 2 * (1 - exponential(s))).drift() == pytest.approx(0.3)
    jumps = CustomProcess(lambda s: 2 * s / (1 + s), drift_rate=0, decay=1, cumulants=[4])
    assert (jumps.drift(), jumps.at_infinity(), jumps.decay_rate(), jumps.moment(2)) == pytest.approx((0, 2, 1, 4))
    sampled = CustomLaw(exponential, sampler=lambda rng, size: rng.exponential(1, size))
    assert sampled.sample(np.random.default_rng(0), 10_000).mean() == pytest.approx(1, abs=0.04)
    with pytest.raises(ModelError, match="give it a sampler"):
        CustomLaw(exponential).sample(np.random.default_rng(0), 1)


def drift_and_jumps(s):
    return 0.25 * s + 2 * s / (1 + s)


@pytest.mark.parametrize("stated", [{}, {"mean": 2.25, "cumulants": [4], "decay": 1, "drift_rate": 0.25}])
def test_a_scaled_process(stated):
    process = CustomProcess(drift_and_jumps, during="visit:a", **stated)
    scaled, s = pickle.loads(pickle.dumps(process.scaled(3))), np.array([1e-9, 0.5 + 2j])
    assert scaled.evaluator()(s)[0] == pytest.approx(3 * drift_and_jumps(s), rel=1e-14, abs=0)
    assert (scaled.moment(1), scaled.moment(2), scaled.drift()) == pytest.approx((6.75, 12, 0.75))
    assert (scaled.during, scaled.decay) == (process.during, process.decay)
    assert process.scaled(1) == process
    assert process.scaled(0).moment(1) == 0


def test_up_to_the_decay_rate():
    points = np.array([-0.1, -0.5 + 0.3j, -0.999])
    for got, exact in zip(
        CustomLaw(exponential, decay=1).evaluator()(points), Exponential(1).evaluator()(points), strict=True
    ):
        assert got == pytest.approx(exact, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("function", "twin"),
    [
        (lambda s: 0.1 / (1 + s) + 0.9 / (1 + 3 * s), Hyperexponential([0.1, 0.9], [1, 3])),
        (lambda s: (1 - getattr(s, "context", np).exp(-s)) / s, Uniform(0, 1)),
    ],
)
def test_high_precision(function, twin):
    custom, mp = CustomLaw(function), mpmath.MPContext()
    mp.dps = 50
    points = np.array([mp.mpc(s) for s in (1e-60, 1e-9j, 0.4 + 2j, 100)])
    for got, exact in zip(custom.evaluator(mp)(points), twin.evaluator(mp)(points), strict=True):
        assert all(abs(got / exact - 1) < 1e-48)
    assert abs(custom.moment(1, mp.mpf) / twin.moment(1, mp.mpf) - 1) < 1e-49
    assert mp.dps == 50


@pytest.mark.parametrize(
    "function", [lambda s: np.exp(-s), lambda s: cmath.exp(-s), lambda s: mpmath.exp(-s) / (1 + s)]
)
def test_double_precision_never_passes_for_more(function):
    custom = CustomLaw(function)
    assert not custom._checked.is_precise
    with pytest.raises(ModelError, match="leave out digits"):
        custom.evaluator(mpmath.MPContext())


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda s: 2 / (1 + s), "is 2 at s = 0; it must be 1 there"),
        (lambda s: s / (1 + s), "is 0 at s = 0"),
        (lambda s: (1 - np.exp(-s)) / (2 * s), "tend to 1 at s = 0"),
        (np.exp, "mind the sign"),
        (np.cos, "between 0 and 1"),
        (lambda s: 1 / (1 + s * s), "convex"),
        (lambda s: np.exp(-s + s * s / 20), "must fall"),
        (lambda s: 1 / (1 + s + s * s), "modulus"),
        (lambda s: 2 / (1 + s) - 1 / (1 + 1.2 * s), "wrong sign"),
        (lambda s: 1 / (1 - 1j * s), "real for real s"),
        (lambda s: 1 / (1 + abs(s)), "not analytic"),
        (lambda s: np.exp(-np.sqrt(s)), "infinite mean"),
        (lambda s: 1 - s * np.exp(s) * exp1(s), "infinite mean"),
        (lambda s: Lomax(1.05, 1).lst(s) + 1j - 1j, "give the mean"),
        (lambda s: math.exp(-s), "must take a complex number"),
        (lambda s: {}["key"], "raises KeyError"),
        (lambda s: np.array([s, s]), "one number for each argument"),
        (lambda s: "text", "one number for each argument"),
        (lambda s: s * math.nan, "must be finite"),
        (lambda s: None, "must be finite"),
        (lambda: 1, r"function of \(s\)"),
        (3, r"function of \(s\)"),
        (None, "needs a transform"),
    ],
)
def test_no_transform(function, message):
    with pytest.raises(ModelError, match=f"CustomLaw.*{message}"):
        CustomLaw(function)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: CustomProcess(lambda s: -s), "mind the sign"),
        (lambda: CustomProcess(lambda s: 1 + s), "must be 0 there"),
        (lambda: CustomProcess(lambda s: s + s * s), "concave"),
        (lambda: CustomProcess(np.tanh), "wrong sign"),
        (lambda: CustomProcess(lambda s: s**0.9, mean=1), "infinite mean"),
        (lambda: CustomProcess(lambda s: s / (1 + s), drift_rate=0.5), "drift_rate"),
        (lambda: CustomLaw(exponential, mean=1.01), "has the mean 1, but mean is 1.01"),
        (lambda: CustomLaw(exponential, moments=[1, 2]), "from the second on"),
        (lambda: CustomLaw(HEAVY.lst, moments=[0.5]), "too small a moment"),
        (lambda: CustomLaw(exponential, decay=2), "lower decay"),
        (lambda: CustomLaw(exponential, decay=-1), "zero, positive or inf"),
        (lambda: CustomLaw(exponential, complement=lambda s: s / (2 + s)), "do not sum to 1"),
        (lambda: CustomDiscipline(lambda u: u), r"function of \(u, visit\)"),
    ],
)
def test_other_bad_input(make, message):
    with pytest.raises(ModelError, match=message):
        make()


def test_in_a_queue():
    class Halving:
        def gated(self, u):
            return u / 2

    law, twice = CustomLaw(exponential), CustomDiscipline(lambda u, visit: visit.gated(visit.gated(u)))
    queue = Queue("a", [CompoundPoisson(0.1, law), CustomProcess(lambda s: s / 9, during="visit:a")], twice, law)
    assert queue.switchover == CustomLaw(exponential)
    assert hash(law) == hash(CustomLaw(exponential))
    assert queue.discipline.exponent(8, Halving()) == 2
