"""The residual of a compressed table, against all its entries."""

import numpy as np
import pytest

from inversion.multivariate import lowrank
from inversion.multivariate.rules import contract


@pytest.mark.parametrize("width", [1, 3, 10])
@pytest.mark.parametrize("allowed", [1e-3, 1e-4, 1e-5])
@pytest.mark.parametrize("size", [400, 1000])
def test_the_residual_shows_what_is_missed_of_a_narrow_ridge(size, width, allowed):
    """Mass near a line gives such a ridge. Its far part has little importance, and single entries rarely meet it."""
    nodes = np.arange(size)
    values = np.exp(-((np.subtract.outer(nodes, nodes) / width) ** 2)) + 0j
    importance = 1 / (1 + nodes) ** 1.5

    def entries(indices):
        return values[tuple(indices)], np.zeros(indices.shape[1])

    table = lowrank.compressed(entries, [importance] * 2, [], allowed, budget=size**2)
    missed = abs(contract(table.core, table.bases, grid=True) - values)
    assert importance @ missed @ importance / importance.sum() ** 2 <= max(allowed, 3 * table.residual)
