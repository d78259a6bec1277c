"""Fewer values with nearly the same transform."""

import numpy as np
from numpy.typing import NDArray

Rule = tuple[NDArray[np.float64], NDArray[np.float64]]
"""Rising values and their weights."""

NODES = 8
KEPT = 200


def gauss_rule(values: NDArray[np.float64], weights: NDArray[np.float64], nodes: int = NODES) -> Rule:
    """At most `nodes` values within the range of the given ones, with the same moments of order below 2 `nodes`."""
    if len(values) <= nodes:
        return values, weights
    low, width, mass = values[0], values[-1] - values[0], weights.sum()
    x = (values - low) / width
    basis = np.empty((nodes, len(x)))
    basis[0] = np.sqrt(weights / mass)
    for k in range(1, nodes):  # Lanczos; orthogonalising twice keeps clustered values from spoiling the basis
        vector = x * basis[k - 1]
        for _ in range(2):
            vector -= basis[:k] @ vector @ basis[:k]
        if (norm := np.linalg.norm(vector)) < 1e-13:
            basis = basis[:k]
            break
        basis[k] = vector / norm
    roots, vectors = np.linalg.eigh(basis * x @ basis.T)
    shares = vectors[0] ** 2
    return low + width * roots.clip(0, 1), mass * shares / shares.sum()


def binned(values: NDArray[np.float64], weights: NDArray[np.float64], bins: int) -> Rule:
    """A Gauss rule for each of about `bins` bins. The smallest, the largest and the heaviest values are kept."""
    heavy = max(np.partition(weights, -KEPT)[-KEPT], 4 * weights.mean())
    kept = weights > heavy
    kept[0] = kept[-KEPT:] = True
    x, w = values[~kept], weights[~kept]
    # Equal masses keep the error low at high frequencies, equal widths at low ones, equal ratios in a long tail.
    mass = np.cumsum(w) / w.sum()
    ratio = np.log(x + x[np.searchsorted(mass, 0.5)])
    position = mass / 2 + (x - x[0]) / (x[-1] - x[0]) / 4 + (ratio - ratio[0]) / (ratio[-1] - ratio[0] or 1) / 4
    edges = np.searchsorted(position, np.arange(1, bins) / bins)
    rules = [(values[kept], weights[kept]), *map(gauss_rule, np.split(x, edges), np.split(w, edges))]
    nodes, masses = map(np.concatenate, zip(*rules, strict=True))
    order = np.argsort(nodes)
    return nodes[order], masses[order]
