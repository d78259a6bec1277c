"""What every built-in law and subordinator must do. A new one needs examples, and a definition in `defined`.

Expected values are the textbook definitions in `defined`, evaluated in mpmath. Once the formula has passed against
those, its own values in more digits check its doubles, its derivative and its moments.
"""

import math
import pickle
from pathlib import Path

import mpmath
import numpy as np
import pytest

import lst_polling as lp
from lst_polling import ModelError
from lst_polling.model import inputs, laws
from lst_polling.model.laws import Law
from validation.law_examples import EXAMPLES

every_example = pytest.mark.parametrize("curve", EXAMPLES, ids=lambda curve: repr(curve)[:60])
every_law = pytest.mark.parametrize("law", [x for x in EXAMPLES if isinstance(x, Law)], ids=lambda law: repr(law)[:60])

ANGLES = np.exp(1j * np.array([0, 0.8, -math.atan(1e5)]))


def context(digits):
    made = mpmath.MPContext()
    made.dps = digits
    return made


def precisely(curve, points, mp):
    return curve.evaluator(mp)(np.array([mp.mpc(s) for s in points]))


def on_log_axis(mp, density, function, low, high):
    return mp.quad(lambda y: density(y) * function(mp.exp(y)), mp.linspace(low, high, 13), method="gauss-legendre")


def defined(curve, s, mp):
    """1 - LST, or the Laplace exponent, from the textbook definition."""
    match curve:
        case laws.Exponential(mean=mean):
            return 1 - 1 / (1 + s * mean)
        case laws.Gamma(shape=shape, mean=mean):
            return 1 - mp.exp(-shape * mp.log1p(s * mean / shape))
        case laws.Deterministic(value=value):
            return 1 - mp.exp(-s * value)
        case laws.Hyperexponential(weights=weights, means=means):
            return 1 - mp.fdot(weights, [1 / (1 + s * mean) for mean in means]) / mp.fsum(weights)
        case laws.Discrete(weights=weights, values=values):
            return 1 - mp.fdot(weights, [mp.exp(-s * x) for x in values]) / mp.fsum(weights)
        case laws.Empirical(samples=samples, scale=scale):
            return 1 - mp.fsum(mp.exp(-s * scale * x) for x in samples.tolist()) / len(samples)
        case laws.Uniform(low=low, high=high):
            return 1 - (mp.exp(-s * low) - mp.exp(-s * high)) / s / (high - low)
        case laws.PhaseType(initial=initial, generator=generator):
            rates, size = mp.matrix(generator), len(initial)
            return 1 - mp.fdot(initial, mp.lu_solve(mp.eye(size) * s - rates, -rates * mp.ones(size, 1)))
        case laws.Lomax(shape=shape, mean=mean):
            z = s * mean * (mp.mpf(shape) - 1)
            return 1 - shape * mp.exp(z) * mp.expint(mp.mpf(shape) + 1, z)
        case laws.Pareto(shape=shape, mean=mean):
            return 1 - shape * mp.expint(mp.mpf(shape) + 1, s * mean * (mp.mpf(shape) - 1) / shape)
        case laws.Weibull(shape=shape, mean=mean):
            z, k = s * mean / mp.gamma(1 + 1 / mp.mpf(shape)), mp.mpf(shape)
            return on_log_axis(
                mp, lambda y: k * mp.exp(k * y - mp.exp(k * y)), lambda x: 1 - mp.exp(-z * x), -60 / k, 5 / k
            )
        case laws.Lognormal(sigma=sigma, mean=mean):
            centre = -(mp.mpf(sigma) ** 2) / 2
            return on_log_axis(
                mp, lambda y: mp.npdf(y, centre, sigma), lambda x: 1 - mp.exp(-s * mean * x), -12 * sigma, 12 * sigma
            )
        case inputs.Fluid(rate=rate):
            return s * rate
        case inputs.GammaProcess(mean=mean, variance=variance):
            return mp.log(1 + s * variance / mean) * mean * mean / variance
        case inputs.InverseGaussianProcess(mean=mean, variance=variance):
            return (mp.sqrt(1 + 2 * s * variance / mean) - 1) * mean * mean / variance
        case inputs.TemperedStableProcess(mean=mean, variance=variance, alpha=alpha):
            scale = mp.mpf(variance) / mean / (1 - mp.mpf(alpha))
            return ((1 + s * scale) ** alpha - 1) * mean / (alpha * scale)
    raise AssertionError(f"no definition for {curve}")


def test_every_class_has_examples():
    # A compound Poisson process has no formula of its own: it uses that of its jobs.
    assert {type(curve) for curve in EXAMPLES} == {*laws.LAWS, *inputs.PROCESSES} - {inputs.CompoundPoisson}


def test_the_folder_of_laws_holds_one_law_a_file_with_one_formula():
    classes = [*laws.LAWS, laws.Shifted]
    files = {path.stem for path in Path(laws.__file__).parent.glob("[!_]*.py")}
    assert sorted(cls.__module__.rpartition(".")[2] for cls in classes) == sorted(files)
    assert [cls for cls in classes if cls.evaluator is not Law.evaluator] == []


@every_example
def test_transform_is_as_defined(curve):
    mp, points = context(22), np.array([0.003 + 0.001j, 0.7, 3 - 2j, 14 + 3j]) / curve.moment(1)
    expected = np.array([defined(curve, mp.mpc(s), mp) for s in points])
    assert all(abs(precisely(curve, points, mp)[0] / expected - 1) < 1e-17)


@every_example
def test_doubles_match_higher_precision(curve):
    mean = curve.moment(1)
    sizes = np.concatenate([10.0 ** np.arange(-30, 31, 6), [1e-4, 1e-3], np.geomspace(0.01, 300, 16)])
    points = np.outer(sizes / mean, ANGLES)
    value, slope = (x.astype(complex).reshape(points.shape) for x in precisely(curve, points.ravel(), context(22)))
    # Beyond |s| mean = 1, rounding s alone moves the value by eps |s f'(s)|.
    room = np.where(sizes[:, None] <= 1, abs(value), np.maximum(abs(value), 1) + abs(points * slope))
    evaluate = curve.evaluator()
    for got in evaluate(points), np.swapaxes([evaluate(row) for row in points], 0, 1):  # neighbours pick the branch
        assert (abs(got[0] - value) / room).max() < 2e-15
        assert abs(got[1] - slope).max() < 1e-12 * mean


@every_example
def test_origin(curve):
    value, slope = curve.evaluator()(np.array([0, 0j, 5 / curve.moment(1)]))
    assert value[0] == 0
    assert slope[0] == pytest.approx(curve.moment(1), rel=1e-15, abs=0)
    mp = context(22)
    value, slope = curve.evaluator(mp)(np.array([mp.mpf(0)]))
    assert value[0] == 0
    assert abs(slope[0] / curve.moment(1, mp.mpf) - 1) < 10 * mp.eps


@every_example
def test_high_precision_and_derivative(curve):
    before, mp, finer = mpmath.mp.prec, context(40), context(70)
    points = np.array([1e-25, 1e-7 + 1e-6j, 0.02j, 0.9 - 0.4j, 1e-4 + 9j, 70 + 20j]) / curve.moment(1)
    value, slope = precisely(curve, points, mp)
    assert all(x.context is mp for x in [*value, *slope])
    points, step = np.array([finer.mpc(s) for s in points]), finer.mpf("1e-24")
    middle, above, below = (precisely(curve, points * (1 + k * step), finer)[0] for k in (0, 1, -1))
    assert all(abs(middle / value - 1) < 1e-39)
    assert all(abs((above - below) / (points * step * 2) - slope) < 1e-38 * curve.moment(1))
    assert mpmath.mp.prec == before


@every_example
def test_moments_are_derivatives_at_zero(curve):
    mp = context(70)

    def derivative(order, step):
        step = mp.mpf(step) / curve.moment(1)
        slopes = curve.evaluator(mp)(np.arange(order) * step)[1]
        return float(np.diff(slopes, order - 1)[0].real / (-step) ** (order - 1))

    for order in (1, 2, 3):
        if curve.moment(order) == math.inf:
            assert derivative(order, 1e-15) > 2 * derivative(order, 1e-5)
        else:
            assert derivative(order, 1e-15) == pytest.approx(curve.moment(order), rel=1e-10, abs=1e-30)


@every_example
def test_left_of_the_axis(curve):
    rate, mean, evaluate = curve.decay_rate(), curve.moment(1), curve.evaluator()
    if rate == 0:
        assert np.isnan(evaluate(np.array([-1e-9, -1 + 1j, -50]) / mean)).all()
        assert mpmath.isnan(precisely(curve, [-1 / mean], context(22))[0][0])
        assert np.isfinite(evaluate(np.array([-1e-15 + 1j]) / mean)).all()
        return
    reals = -min(rate, 3 / mean) * np.array([1e-9, 0.01, 0.5, 0.99])
    points = reals[:, None] + 1j * np.array([0, 0.01, -1, 30]) / mean
    expected = (x.astype(complex).reshape(points.shape) for x in precisely(curve, points.ravel(), context(22)))
    for got, exact in zip(evaluate(points), expected, strict=True):
        assert (abs(got - exact) < 1e-13 * np.maximum(abs(exact), abs(exact[:, :1]))).all()
    mp = context(22)
    assert evaluate(points[2])[0][0] == pytest.approx(complex(defined(curve, mp.mpc(reals[2]), mp)), rel=1e-13, abs=0)
    if rate < math.inf:  # the edge is a singularity
        near, nearer = (x.real for x in precisely(curve, -rate * np.array([1 - 1e-6, 1 - 1e-9]), mp)[1])
        assert nearer > 5 * near > 0


@every_example
def test_limit_at_infinity(curve):
    value = curve.evaluator()(np.array([1e40 + 0j]))[0][0].real
    assert value == pytest.approx(curve.at_infinity(), abs=1e-14) if isinstance(curve, Law) else value > 10


@every_law
def test_samples(law):
    samples, (low, high) = law.sample(np.random.default_rng(5), 40_000), law.support()
    assert samples.shape == (40_000,)
    assert low <= samples.min() <= samples.max() <= high
    for s in np.array([0.2, 1, 4]) / law.moment(1):
        terms = np.exp(-s * samples)
        assert abs(terms.mean() - law.lst(s)) <= 4.5 * terms.std() / 200 + 1e-14
    values, probabilities = law.atoms()
    assert (np.diff(values) > 0).all()
    assert np.isin(samples, values).mean() == pytest.approx(probabilities.sum())


@every_example
def test_is_a_value(curve):
    curve.parameters()
    copy = pickle.loads(pickle.dumps(curve))
    assert copy == curve
    assert hash(copy) == hash(curve)
    assert sum(curve == other for other in EXAMPLES) == 1


@pytest.mark.parametrize(
    "shared",
    [lambda table: lp.Fluid(1, split=table), lambda table: lp.CompoundPoisson(1, table)],
    ids=["split", "jobs"],
)
def test_a_process_with_a_table_of_queues_is_a_value(shared):
    tables = {"a": 0.25, "b": 0.75}, {"b": 0.75, "a": 0.25}, {"a": 0.75, "b": 0.25}
    assert len(set(map(shared, tables))) == 2


@every_law
def test_the_public_methods_keep_to_their_domains(law):
    assert law.moment(0) == 1 and law.moment(np.int64(1)) == law.moment(1.0) == law.moment(1)
    for order in -1, 0.5, True, "2":
        with pytest.raises(ModelError, match="whole number from 0"):
            law.moment(order)
    assert law.lst(math.inf) == pytest.approx(sum(p for x, p in zip(*law.atoms(), strict=True) if x == 0))
    assert np.isnan(law.lst([math.nan, -math.inf, -1.01 * law.decay_rate() - 1e-9])).all()
