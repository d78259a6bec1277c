"""Histograms against the values that went into them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lst_polling.simulation import histogram
from lst_polling.simulation.sample import Sample

KINDS = {
    "smooth": lambda rng, n: rng.exponential(size=n),
    "all magnitudes": lambda rng, n: rng.gamma(0.02, size=n),
    "heavy": lambda rng, n: rng.pareto(0.5, n),
    "narrow": lambda rng, n: 1000 + rng.random(n),
    "mostly zero": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.3),
    "lattice": lambda rng, n: 0.1 * rng.poisson(30, n),
    "fine lattice": lambda rng, n: 0.001 * rng.geometric(2e-4, n),
    "atom inside": lambda rng, n: np.where(rng.random(n) < 0.05, 0.7, rng.exponential(size=n)),
    "large counts": lambda rng, n: rng.geometric(1e-4, n),
}


def tallied(values, batches=3):
    tally, histograms = histogram.Tally(), []
    for batch in np.array_split(values, batches):
        for part in filter(len, np.array_split(batch, 3)):
            tally.add(part)
        histograms.append(tally.close_batch())
    return histograms


@pytest.mark.parametrize("kind", KINDS)
@settings(derandomize=True, deadline=None, max_examples=4)
@given(st.sampled_from([60_000, 50, 15_000]), st.sampled_from([1, 10**9, 1e-9]), st.integers(0, 99))
def test_the_reported_binning_error_is_a_bound_and_is_small(kind, count, scale, seed):
    rng = np.random.default_rng(seed)
    values = KINDS[kind](rng, count) * scale
    histograms = tallied(values)
    sample, x = Sample([[each] for each in histograms]), np.append(rng.choice(values, 50), [0, 2 * values.max()])
    counts, binning = sample.at_most(x)
    exact = (values[:, None] <= x * (1 + histogram.SAME_VALUE)).sum(axis=0)
    assert (abs(counts.sum(axis=0) - exact) <= binning + 1e-6).all()
    assert kind == "all magnitudes" or binning.max() <= 0.002 * count
    assert sample.totals.sum() == pytest.approx(values.sum(), rel=1e-12, abs=0)
    assert max(len(each.points) + (len(each.bins.counts) if each.bins else 0) for each in histograms) < 21_000
    assert sample.quantile(np.array(0.9)) == pytest.approx(
        np.quantile(values, 0.9, method="inverted_cdf"), rel=0.01, abs=0
    )


@pytest.mark.parametrize(("kind", "atoms"), [("smooth", []), ("mostly zero", [0]), ("atom inside", [0.7])])
def test_an_atom_among_continuous_values_keeps_its_exact_count(kind, atoms):
    values = KINDS[kind](np.random.default_rng(0), 100_000)
    sample = Sample([[each] for each in tallied(values.repeat(2))])  # A value that stays is no atom.
    assert sample.atoms.tolist() == atoms
    continuous = sample.at_most(np.array([np.inf]), atoms=False)[0].sum()
    assert continuous == 2 * (~np.isin(values, atoms)).sum()
