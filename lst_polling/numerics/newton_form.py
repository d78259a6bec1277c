"""The transform of a phase-type law in Newton's form.

With the eigenvalues -1 / m_k of the generator T, Newton's form of the resolvent gives
1 - LST = s (b_1 + (b_2 + ...) / (1 + m_2 s)) / (1 + m_1 s). Unlike partial fractions, it allows repeated eigenvalues.
With the fastest phase first, no b_k is negative if the chain has no loop, so that nothing cancels.
"""

import math
from functools import lru_cache

import numpy as np

from inversion.arithmetic import Floats, Scalar
from lst_polling.numerics.markov import ROW_SUM_TOLERANCE, reachable

_ROUNDING = 1e-15
"""A row's sum within this part of its diagonal entry is the rounding error of a sum of zero."""
_SPARE_BITS = 64
"""For the rounding errors of the eigenvalues. Chosen."""


def exit_rates(generator: Floats) -> Floats:
    """The rates of absorption. That of a row such as (-0.3, 0.1, 0.2) is zero, although its sum in doubles is not."""
    exits = -np.array([math.fsum(row) for row in generator])
    totals = -generator.diagonal()
    return np.where((exits > -ROW_SUM_TOLERANCE * totals) & (exits < _ROUNDING * totals), 0.0, exits)


def _lost_bits(rates: Floats, classes: list[tuple[int, ...]]) -> int:
    """Each factor 1 + m_k T can amplify the rounding errors of those before it, by up to 1 + m_k |T|."""
    norm = -2 * min(rates[i, i] for phases in classes for i in phases)
    moduli = np.concatenate([abs(np.linalg.eigvals(rates[np.ix_(phases, phases)])) for phases in classes])
    return int(np.log2(1 + norm / np.maximum(moduli, 1e-16 * norm)).sum())  # doubles resolve no smaller eigenvalue


@lru_cache(maxsize=256)
def newton_form(
    initial: tuple[float, ...], generator: tuple[tuple[float, ...], ...], bits: int
) -> list[tuple[Scalar, Scalar]]:
    """The pairs (m_k, b_k) as mpmath numbers, last first, over the phases that can be reached."""
    import mpmath

    rates = np.array(generator)
    paths = reachable(rates)
    exits = exit_rates(rates)
    used = np.flatnonzero(np.array(initial) @ paths)
    classes = sorted({tuple(np.flatnonzero(paths[i] & paths[:, i]).tolist()) for i in used})
    work = mpmath.MPContext()  # not a shared one, since eig changes the precision as it goes
    work.prec = bits + _SPARE_BITS + _lost_bits(rates, classes)
    rows = {i: {j: work.mpf(rate) for j, rate in enumerate(generator[i]) if rate} for i in used.tolist()}
    for i, row in rows.items():
        if not exits[i]:
            row[i] -= work.fsum(row.values())

    eigenvalues: list[Scalar] = []
    for phases in classes:
        block = work.matrix([[rows[i].get(j, 0) for j in phases] for i in phases])
        eigenvalues += work.eig(block, left=False, right=False) if len(phases) > 1 else [block[0, 0]]
    form = []
    total = work.fsum(initial)
    vector = dict.fromkeys(rows, work.one)  # the product of the factors so far, applied to a vector of ones
    for eigenvalue in sorted(eigenvalues, key=abs, reverse=True):
        mean = -1 / eigenvalue
        form.append((mean, mean * work.fdot((x, initial[i]) for i, x in vector.items()) / total))
        vector = {i: x + mean * work.fdot((rate, vector[j]) for j, rate in rows[i].items()) for i, x in vector.items()}
    return form[::-1]
