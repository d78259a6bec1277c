"""Fewer values with nearly the same transform: Gauss rules of a law with many values."""

import itertools
import math

import numpy as np

from inversion.arithmetic import Floats, Indices, Mask

Rule = tuple[Floats, Floats]
"""Rising values and their weights."""

_NODES = 8
"""Of a bin, which then keeps its moments up to the order 15. Chosen."""
_KEPT = 200
"""So many of the largest values, and at most so many of the heaviest, stay as they are. Chosen."""
_HEAVY = 4
"""A value is heavy only if it has more than this many times the mean weight. Chosen."""
_PANEL = 14
"""The width of a panel of `rule_up_to`, times the modulus of the argument. Such a panel needs 16 nodes."""
_RULE_ERROR = 1e-17
"""A tenth of the rounding error of a double."""
_BREAKDOWN = 1e-13
"""A Lanczos vector this short is rounding noise: the bin has no more values that can be told apart."""


def _jacobi_matrices(x: Floats, shares: Floats, sizes: Indices, nodes: int) -> Floats:
    """For each bin, the tridiagonal matrix of its orthogonal polynomials, by the Lanczos process."""
    firsts = np.cumsum(sizes) - sizes
    matrices = np.zeros((len(sizes), nodes, nodes))
    basis = np.empty((nodes, len(x)))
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
        norms[norms < _BREAKDOWN] = 0
        matrices[:, k + 1, k] = norms
        basis[k + 1] = vector / np.where(norms, norms, np.inf).repeat(sizes)
    return matrices


def gauss_rule(values: Floats, weights: Floats, nodes: int = _NODES, edges: Indices | None = None) -> Rule:
    """At most `nodes` values for each bin, within its range and with its moments of order below 2 `nodes`.

    `edges` are the indices at which a new bin starts; by default there is one bin. The nodes are the eigenvalues of
    the bin's Jacobi matrix, as in the algorithm of Golub and Welsch.
    """
    sizes = np.diff(np.concatenate([[0], [] if edges is None else edges, [len(values)]]).astype(int))
    if not (crowded := (sizes > nodes).repeat(sizes)).any():
        return values, weights
    x, w = values[crowded], weights[crowded]
    sizes = sizes[sizes > nodes]
    firsts = np.cumsum(sizes) - sizes
    low = x[firsts]
    width = x[firsts + sizes - 1] - low
    mass = np.add.reduceat(w, firsts)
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


def rule_up_to(values: Floats, weights: Floats, modulus: float) -> Rule:
    """A rule that has the same transform to double precision, for all arguments up to this modulus."""
    length = (values[-1] - values[0]) * modulus
    panels = max(math.ceil(length / _PANEL), 1)
    # The error of a Gauss rule of m nodes for exp(-s x) on a width h is at most 4 (|s| h / 4)^(2m) / (2m)!.
    quarter = length / panels / 4
    nodes = next(m for m in itertools.count(1) if 4 * quarter ** (2 * m) < _RULE_ERROR * math.factorial(2 * m))
    return gauss_rule(values, weights, nodes, values.searchsorted(np.linspace(values[0], values[-1], panels + 1)[1:-1]))


def binned(values: Floats, weights: Floats, kept: Mask, bins: int) -> Rule:
    """The `kept` values as they are, and a Gauss rule for each of about `bins` bins of the others."""
    x, w = values[~kept], weights[~kept]
    # Bins of equal mass keep the error low at high frequencies, those of equal width at low frequencies, and those of
    # equal ratio in a long tail. The bins are equal in a blend of these three coordinates.
    mass = np.cumsum(w) / w.sum()
    ratio = np.log(x + x[np.searchsorted(mass, 0.5)])
    position = mass / 2 + (x - x[0]) / (x[-1] - x[0]) / 4 + (ratio - ratio[0]) / (ratio[-1] - ratio[0] or 1) / 4
    edges = np.searchsorted(position, np.arange(1, bins) / bins)
    return _joined((values[kept], weights[kept]), gauss_rule(x, w, _NODES, edges))


def must_keep(weights: Floats) -> Mask:
    """Of rising values with these weights, those that binning must not move: the least, largest and heaviest."""
    kept = weights > max(np.partition(weights, -_KEPT)[-_KEPT], _HEAVY * weights.mean())
    kept[0] = kept[-_KEPT:] = True
    return kept
