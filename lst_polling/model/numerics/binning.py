"""Fewer values with nearly the same transform: Gauss rules of a law with many values."""

import math

import numpy as np

from inversion.arithmetic import Floats, Indices

Rule = tuple[Floats, Floats]
"""Rising values and their weights."""

NODES = 8
KEPT = 200

_PANEL = 14
"""The width of a panel of `resolving`, times the modulus of the argument. It takes 16 nodes."""


def _jacobi_matrices(x: Floats, shares: Floats, sizes: Indices, nodes: int) -> Floats:
    """For each bin, the tridiagonal matrix of its orthogonal polynomials, by the Lanczos process."""
    firsts = np.cumsum(sizes) - sizes
    basis, matrices = np.empty((nodes, len(x))), np.zeros((len(sizes), nodes, nodes))
    basis[0] = np.sqrt(shares)
    for k in range(nodes):
        vector = x * basis[k]
        matrices[:, k, k] = np.add.reduceat(vector * basis[k], firsts)
        if k + 1 == nodes:
            break
        # The two last vectors are removed twice, which keeps clustered values from spoiling the basis.
        for earlier in [*basis[max(k - 1, 0) : k + 1], *basis[: k + 1]]:
            vector -= np.add.reduceat(earlier * vector, firsts).repeat(sizes) * earlier
        norms = np.sqrt(np.add.reduceat(vector * vector, firsts))
        norms[norms < 1e-13] = 0  # the bin has no more values that can be told apart
        matrices[:, k + 1, k] = norms
        basis[k + 1] = vector / np.where(norms, norms, np.inf).repeat(sizes)
    return matrices


def gauss_rule(values: Floats, weights: Floats, nodes: int = NODES, edges: Indices | None = None) -> Rule:
    """At most `nodes` values for each bin, within its range and with its moments of order below 2 `nodes`.

    `edges` are the indices at which a new bin starts; by default there is one bin.
    """
    sizes = np.diff(np.concatenate([[0], [] if edges is None else edges, [len(values)]]).astype(int))
    if not (crowded := (sizes > nodes).repeat(sizes)).any():
        return values, weights
    x, w, sizes = values[crowded], weights[crowded], sizes[sizes > nodes]
    firsts = np.cumsum(sizes) - sizes
    low, width, mass = x[firsts], x[firsts + sizes - 1] - x[firsts], np.add.reduceat(w, firsts)
    scaled = (x - low.repeat(sizes)) / np.where(width, width, 1).repeat(sizes)
    roots, vectors = np.linalg.eigh(_jacobi_matrices(scaled, w / mass.repeat(sizes), sizes, nodes))
    shares = vectors[:, 0] ** 2
    places = low[:, None] + width[:, None] * roots.clip(0, 1)
    masses = shares * (mass / shares.sum(axis=1))[:, None]
    return _joined((values[~crowded], weights[~crowded]), (places[masses > 0], masses[masses > 0]))


def _joined(*rules: Rule) -> Rule:
    values, weights = map(np.concatenate, zip(*rules, strict=True))
    order = np.argsort(values)
    return values[order], weights[order]


def resolving(values: Floats, weights: Floats, modulus: float) -> Rule:
    """A rule that has the same transform to double precision, for all arguments up to this modulus."""
    length = (values[-1] - values[0]) * modulus
    panels = max(math.ceil(length / _PANEL), 1)
    # The error of a Gauss rule of m nodes for exp(-s x) on a width h is at most 4 (|s| h / 4)^(2m) / (2m)!.
    nodes = next(m for m in range(1, 99) if 4 * (length / panels / 4) ** (2 * m) < 1e-17 * math.factorial(2 * m))
    return gauss_rule(values, weights, nodes, values.searchsorted(np.linspace(values[0], values[-1], panels + 1)[1:-1]))


def binned(values: Floats, weights: Floats, kept: np.ndarray, bins: int) -> Rule:
    """The `kept` values as they are, and a Gauss rule for each of about `bins` bins of the others."""
    x, w = values[~kept], weights[~kept]
    # Equal masses keep the error low at high frequencies, equal widths at low ones, equal ratios in a long tail.
    mass = np.cumsum(w) / w.sum()
    ratio = np.log(x + x[np.searchsorted(mass, 0.5)])
    position = mass / 2 + (x - x[0]) / (x[-1] - x[0]) / 4 + (ratio - ratio[0]) / (ratio[-1] - ratio[0] or 1) / 4
    edges = np.searchsorted(position, np.arange(1, bins) / bins)
    return _joined((values[kept], weights[kept]), gauss_rule(x, w, NODES, edges))


def outstanding(values: Floats, weights: Floats) -> np.ndarray:
    """The values that binning must not move: the smallest, the largest and the heaviest."""
    kept = weights > max(np.partition(weights, -KEPT)[-KEPT], 4 * weights.mean())
    kept[0] = kept[-KEPT:] = True
    return kept
