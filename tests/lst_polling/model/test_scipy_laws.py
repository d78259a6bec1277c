"""Distributions of SciPy as laws. The expected values are SciPy's own moments, supports and quadratures."""

import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lst_polling as lp
from lst_polling.errors import ModelError
from lst_polling.model import laws
from lst_polling.model.inputs import CompoundPoisson


@pytest.mark.parametrize(
    ("frozen", "cls"),
    [
        (stats.expon(scale=2), laws.Exponential),
        (stats.expon(0, 3), laws.Exponential),
        (stats.gamma(2.5, scale=2), laws.Gamma),
        (stats.gamma(a=3), laws.Erlang),
        (stats.erlang(4, 0, 0.5), laws.Erlang),
        (stats.chi2(3, scale=2), laws.Gamma),
        (stats.uniform(1, 2), laws.Uniform),
        (stats.lomax(3.5, scale=2), laws.Lomax),
        (stats.lomax(3.5, loc=2, scale=2), laws.Pareto),
        (stats.pareto(3.5, scale=2), laws.Pareto),
        (stats.pareto(3.5, loc=-2, scale=2), laws.Lomax),
        (stats.genpareto(0.25, scale=2), laws.Lomax),
        (stats.genpareto(0), laws.Exponential),
        (stats.genpareto(-1, loc=1), laws.Uniform),
        (stats.weibull_min(0.7, scale=2), laws.Weibull),
        (stats.rayleigh(scale=2), laws.Weibull),
        (stats.lognorm(0.5, scale=2), laws.Lognormal),
        (stats.gibrat(), laws.Lognormal),
        (stats.expon(loc=2), laws.Shifted),
        (stats.gamma(2.5, 1, 3), laws.Shifted),
        (stats.pareto(3.5, loc=1), laws.Shifted),
        (stats.genpareto(0.25, loc=1, scale=2), laws.Shifted),
        (stats.weibull_min(2, loc=1), laws.Shifted),
        (stats.binom(10, 0.3, loc=2), laws.Discrete),
        (stats.randint(-1, 5, loc=1), laws.Discrete),
        (stats.bernoulli(p=0.2), laws.Discrete),
        (stats.rv_discrete(values=([1, 4], [0.25, 0.75]))(loc=1), laws.Discrete),
        (stats.rv_discrete(values=([1, 4], [0.25, 0.75])), laws.Discrete),
    ],
)
def test_the_law_is_the_distribution(frozen, cls):
    law = CompoundPoisson(1, frozen).jobs
    assert type(law) is cls
    assert law.support() == pytest.approx(frozen.support())
    assert law.moment(2) == pytest.approx(frozen.var() + frozen.mean() ** 2)
    assert law.lst(0.4) == pytest.approx(frozen.expect(lambda x: np.exp(-0.4 * x)))


@pytest.mark.parametrize(
    ("frozen", "message"),
    [
        (stats.expon(2), "expon with loc = 2; write scale= for a scale, or loc= for a shift"),
        (stats.gamma(3, 1), "loc = 1"),
        (stats.norm(), "negative"),
        (stats.uniform(-1, 3), "negative"),
        (stats.pareto(0.9), "infinite mean"),
        (stats.lomax(1), "infinite mean"),
        (stats.beta(2, 3), "beta, which is none of the built-in laws; give its transform to CustomLaw"),
        (stats.genpareto(-0.3), "none of the built-in laws"),
        (stats.poisson(3), "more values than the limit"),
        (stats.gamma(-1), "one valid number"),
        (stats.gamma([1, 2]), "one valid number"),
        (stats.expon, "not a frozen"),
        (stats.lognorm(20), "limits"),
    ],
)
def test_what_fits_no_law(frozen, message):
    with pytest.raises(ModelError, match=message):
        CompoundPoisson(1, frozen)


newer = pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="SciPy has these objects from 1.15")


@cache
def made(name):
    return stats.make_distribution(getattr(stats, name))


@newer
@pytest.mark.parametrize(
    ("variable", "law"),
    [
        (lambda: made("gamma")(a=2), lp.Erlang(2, 2)),
        (lambda: made("gamma")(a=0.3) / 4, lp.Gamma(0.3, 0.075)),
        (lambda: 3 * made("expon")(), lp.Exponential(3)),
        (lambda: 3 * made("expon")() + 0.5, laws.Shifted(lp.Exponential(3), 0.5)),
        (lambda: stats.truncate(made("expon")(), lb=2), laws.Shifted(lp.Exponential(1), 2)),
        (lambda: stats.Uniform(a=1, b=3), lp.Uniform(1, 3)),
        (lambda: 5 - 2 * stats.Uniform(a=1, b=2), lp.Uniform(1, 3)),
        (lambda: stats.exp(stats.Normal(mu=-0.125, sigma=0.5)), lp.Lognormal(0.5, 1)),
        (lambda: made("weibull_min")(c=0.5), lp.Weibull(0.5, 2)),
        (lambda: made("lomax")(c=1.5) * 2, lp.Lomax(1.5, 4)),
        (lambda: made("pareto")(b=3) * 2, lp.Pareto(3, 3)),
        (lambda: made("pareto")(b=3) - 1, lp.Lomax(3, 0.5)),
        (
            lambda: stats.Mixture([made("expon")(), 4 * made("expon")()], weights=[0.75, 0.25]),
            lp.Hyperexponential([0.75, 0.25], [1, 4]),
        ),
    ],
)
def test_newer_objects(variable, law):
    found, s = CompoundPoisson(1, variable()).jobs, np.array([0.01, 1 + 2j, 9])
    assert type(found) is type(law)
    assert found.lst(s) == pytest.approx(law.lst(s), rel=1e-13, abs=0)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy has it from 1.16")
def test_a_newer_discrete_object():
    values, probabilities = CompoundPoisson(1, stats.Binomial(n=2, p=0.25)).jobs.atoms()
    assert (values.tolist(), probabilities.tolist()) == ([0, 1, 2], pytest.approx([9 / 16, 6 / 16, 1 / 16]))


@newer
@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.sampled_from([("gamma", "a"), ("weibull_min", "c"), ("lognorm", "s"), ("lomax", "c"), ("pareto", "b")]),
    st.floats(-1.3, 1.5),
    st.floats(-9, 9),
    st.sampled_from([0, 0.01, 1, 30]),
)
def test_newer_objects_of_any_shape_scale_and_shift(family, log_shape, log_scale, shift):
    (name, parameter), shape, scale = family, 10**log_shape, 10**log_scale
    shape = {"lomax": 1 + shape, "pareto": 1 + shape, "lognorm": shape / 10}.get(name, shape)
    found = CompoundPoisson(1, scale * made(name)(**{parameter: shape}) + shift * scale).jobs
    frozen = getattr(stats, name)(shape, loc=shift * scale, scale=scale)
    expected, s = CompoundPoisson(1, frozen).jobs, np.array([0.1, 1 + 2j]) / frozen.mean()
    assert found.moment(1) == pytest.approx(frozen.mean(), rel=1e-10, abs=0)
    assert found.lst(s) == pytest.approx(expected.lst(s), rel=1e-10, abs=0)


@newer
@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (lambda: stats.Normal(mu=9, sigma=1), "negative"),
        (lambda: made("gamma")(a=2) - 1, "negative"),
        (lambda: made("gamma")(a=[1, 2]), "one valid number"),
        (lambda: made("gamma")(a=-1), "one valid number"),
        (lambda: made("lomax")(c=0.9), "infinite mean"),
        (lambda: made("beta")(a=1, b=1.000001), "none of the built-in laws"),
        (lambda: made("invgauss")(mu=1), "none of the built-in laws"),
        (lambda: stats.truncate(made("expon")(), ub=500), "none of the built-in laws"),
        (lambda: stats.Mixture([made("expon")(), made("lomax")(c=3)], weights=[1 - 1e-15, 1e-15]), "none of the"),
        (lambda: made("gamma"), "must be a law"),
    ],
)
def test_newer_objects_that_fit_no_law(variable, message):
    with pytest.raises(ModelError, match=message):
        CompoundPoisson(1, variable())


def test_a_shifted_law_in_a_system(ring):
    # One gated queue with fluid input of rate r holds Y = r S + r Y' at a polling epoch, so Y is the sum of r^k S_k.
    system = ring((lp.Fluid(0.5), "gated", stats.expon(loc=2, scale=3)))
    u = 0.7 * 0.5 ** np.arange(1, 80)
    expected = np.prod(np.exp(-2 * u) / (1 + 3 * u))
    assert system.lst([0.7], "polling:a") == pytest.approx(expected, rel=1e-13, abs=0)
    work = system.workload("a", "polling:a")
    assert (work.support()[0], work.decay_rate()) == pytest.approx((2, 2 / 3))


def test_heavy_modules_are_not_imported():
    code = "import sys, lst_polling.model.custom; assert not {'scipy.stats', 'mpmath'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
