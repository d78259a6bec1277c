import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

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
        (stats.expon(2), "expon with loc = 2; make loc 0"),
        (stats.pareto(3, loc=1), "loc = 1"),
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


def test_heavy_modules_are_not_imported():
    code = "import sys, lst_polling.model.custom; assert not {'scipy.stats', 'mpmath'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
