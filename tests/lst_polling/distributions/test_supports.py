"""Outside the support a probability is given as exact, so no simulated path may leave it."""

import numpy as np
import pytest

import lst_polling as lp
from lst_polling import CompoundPoisson, Fluid
from validation.paths import record

INPUTS = [
    Fluid(0.2),
    Fluid(0.3),
    Fluid(0.2, during="switchover:a"),
    Fluid(0.2, during="visit:b"),
    [Fluid(0.1), CompoundPoisson(0.2, 0.5, during="visit:a")],
    [Fluid(0.1), CompoundPoisson(0.2, 0.5, during="switchover:b")],
]
SERVICES = [
    ("gated", 0),
    ("exhaustive", 0),
    ("exhaustive", 0.5),
    (lp.PExhaustive(0.5), 0),
    (lp.PExhaustive(0.5), 0.5),
    (lp.Mixture([0.5, 0.5], ["gated", "exhaustive"]), 0),
    (lp.Sequence([lp.PExhaustive(0.4), "gated"]), 0),
]
SWITCHOVERS = [1, lp.Uniform(0.5, 1), lp.Discrete([0.5, 0.5], [0.3, 1])]


@pytest.mark.parametrize("seed", range(60))
def test_paths_stay_within_the_support(seed):
    rng = np.random.default_rng(seed)

    def queue(name):
        inputs, (discipline, variance), switchover = (c[rng.integers(len(c))] for c in (INPUTS, SERVICES, SWITCHOVERS))
        return lp.Queue(name, inputs, discipline, switchover, speed_variance=variance)

    system = lp.PollingSystem([queue("a"), queue("b")])
    run = record(system._model, 2000)
    for at in "arbitrary", "polling:a", "switching:a":
        (low, high), path = system.workload("a", at).support(), run.workload("a", at)
        assert path.cdf(low - 1e-7).value < 1e-6 and path.cdf(min(high, 1e9) + 1e-7).value > 1 - 1e-6
