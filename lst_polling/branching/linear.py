"""The matrix series and equations behind the moments. The mean matrix is non-negative throughout."""

import numpy as np

from inversion.arithmetic import Floats
from lst_polling.errors import ModelError

CRITICAL = 1 - 1e-12
"""A spectral radius or load from this value on counts as 1. Rounding puts that of a stochastic matrix just below 1."""
MOST_SQUARINGS = 64
"""CRITICAL underflows to 0 after 50 squarings, so this many are enough for every stable matrix."""
BLOCK = 256
"""The chosen number of lags that one tensor product sums."""


def spectral_radius(matrix: Floats) -> float:
    """The largest modulus of an eigenvalue.

    It is found for each irreducible block alone. Equal blocks that feed each other give the whole matrix a defective
    eigenvalue, which rounding moves far.
    """
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(matrix != 0, connection="strong")
    blocks = (matrix[np.ix_(labels == label, labels == label)] for label in range(count))
    return float(max(np.abs(np.linalg.eigvals(block)).max() for block in blocks))


def geometric_sum(left: Floats, term: Floats, right: Floats | None = None) -> Floats:
    """Sum of left^j term right^j over j >= 0, for a stable `left` and a stochastic `right`.

    Each squaring doubles the terms summed. Unlike elimination this never subtracts, so zeros stay exact and small
    entries keep their digits; unlike a Lyapunov solver it allows `right` eigenvalues on the unit circle.
    """
    total = term
    for _ in range(MOST_SQUARINGS):
        if not left.any():
            return total
        if right is None:
            total = total + left @ total
        else:
            total = total + left @ total @ right
            right = right @ right
            right /= right.sum(axis=1, keepdims=True)
        left = left @ left
    raise ModelError("the powers of the offspring mean overflow; measure the types in units of more similar size")


def power_series(matrix: Floats, loading: Floats, coefficients: Floats) -> Floats:
    """Sum of matrix^j loading coefficients[j], by Horner's rule on blocks of lags."""
    powers = [loading]
    for _ in range(min(BLOCK, len(coefficients)) - 1):
        powers.append(matrix @ powers[-1])
    stacked = np.array(powers)
    stride = np.linalg.matrix_power(matrix, BLOCK)
    total = np.zeros(loading.shape)
    for start in reversed(range(0, len(coefficients), BLOCK)):
        block = coefficients[start : start + BLOCK]
        total = stride @ total + np.tensordot(stacked[: len(block)], block, axes=([0, 2], [0, 1]))
    return total


def solve_covariance(matrix: Floats, excess: Floats | None, source: Floats, mean: Floats) -> Floats:
    """Solve X = matrix X matrix' + excess(X) + source; `excess` acts on the flattened X."""
    from scipy.linalg import solve_discrete_lyapunov

    # Measured in units of its own mean, every type has a row sum of at most 1, whatever units the user chose.
    # A type with mean 0 is never present.
    present = np.flatnonzero(mean > 0)
    block = np.ix_(present, present)
    covariance = np.zeros(source.shape)
    if present.size == 0:
        return covariance
    units = np.outer(mean[present], mean[present])
    matrix = matrix[block] * mean[present] / mean[present, None]
    source = source[block] / units
    if excess is None:
        solution = solve_discrete_lyapunov(matrix, source)
        # One refinement recovers small entries, and what SciPy's bilinear transform loses to eigenvalues near -1.
        solution += solve_discrete_lyapunov(matrix, source + matrix @ solution @ matrix.T - solution)
    else:
        pairs = (present[:, None] * len(mean) + present).ravel()
        operator = np.kron(matrix, matrix) + excess[np.ix_(pairs, pairs)] * units.ravel() / units.reshape(-1, 1)
        solution = np.linalg.solve(np.eye(len(operator)) - operator, source.ravel()).reshape(source.shape)
    covariance[block] = (solution + solution.T) / 2 * units
    return covariance
