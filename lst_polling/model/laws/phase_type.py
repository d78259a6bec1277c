"""Phase-type laws.

With the eigenvalues -1 / m_k of the generator T, Newton's form of the resolvent gives
1 - LST = s (b_1 + (b_2 + ...) / (1 + m_2 s)) / (1 + m_1 s). Unlike partial fractions it does not mind
repeated eigenvalues, and fastest first, its b_k are not negative if the chain has no loop.
"""

import math
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from lst_polling import limits
from lst_polling.model.bernstein import Number
from lst_polling.model.elementary import Numbers
from lst_polling.model.laws.law import Law
from lst_polling.model.markov import reachable
from lst_polling.model.schema import Converted, MatrixLike, Weights, number

Matrix = tuple[tuple[float, ...], ...]


def _exit_rates(generator: NDArray[np.float64]) -> NDArray[np.float64]:
    """The rates of absorption. That of a row such as (-0.3, 0.1, 0.2) is zero, although its sum is not."""
    exits = -np.array([math.fsum(row) for row in generator])
    return np.where((exits > 1e-9 * generator.diagonal()) & (exits < -1e-15 * generator.diagonal()), 0.0, exits)


@lru_cache(maxsize=256)
def _newton_form(initial: tuple[float, ...], generator: Matrix, bits: int) -> list[tuple[Any, Any]]:
    """The pairs (m_k, b_k), last first, over the phases that can be reached."""
    import mpmath

    rates = np.array(generator)
    paths, exits = reachable(rates), _exit_rates(rates)
    used = np.flatnonzero(np.array(initial) @ paths)
    classes = sorted({tuple(np.flatnonzero(paths[i] & paths[:, i]).tolist()) for i in used})
    # Each factor 1 + m_k T can amplify the rounding errors of those before it.
    norm = -2 * rates.diagonal()[used].min()
    guesses = np.concatenate([abs(np.linalg.eigvals(rates[np.ix_(phases, phases)])) for phases in classes])
    work = mpmath.MPContext()  # not a shared one, since eig changes the precision as it goes
    work.prec = bits + 64 + int(np.log2(1 + norm / np.maximum(guesses, 1e-16 * norm)).sum())
    rows = {i: {j: work.mpf(rate) for j, rate in enumerate(generator[i]) if rate} for i in used.tolist()}
    for i, row in rows.items():
        row[i] -= 0 if exits[i] else work.fsum(row.values())

    eigenvalues: list[Any] = []
    for phases in classes:
        block = work.matrix([[rows[i].get(j, 0) for j in phases] for i in phases])
        eigenvalues += work.eig(block, left=False, right=False) if len(phases) > 1 else [block[0, 0]]
    form, vector, total = [], dict.fromkeys(rows, work.one), work.fsum(initial)
    for eigenvalue in sorted(eigenvalues, key=abs, reverse=True):
        mean = -1 / eigenvalue
        form.append((mean, mean * work.fdot((x, initial[i]) for i, x in vector.items()) / total))
        vector = {i: x + mean * work.fdot((rate, vector[j]) for j, rate in rows[i].items()) for i, x in vector.items()}
    return form[::-1]


def _bits(number: Number) -> int:
    return 53 if number is float else number(0).context.prec


class PhaseType(Law):
    """The time until a Markov chain leaves its phases, from the law `initial` and the rates in `generator`.

    Off its diagonal, `generator` has the rates from phase to phase. On it stands minus the total rate
    out of a phase, absorption included.

    >>> PhaseType(initial=[1, 0], generator=[[-2, 1], [0, -0.5]]).moment(1)
    1.5
    """

    key: ClassVar[str] = "phase_type"
    initial: Weights
    generator: Converted[tuple[tuple[Annotated[float, number(math.isfinite, "finite")], ...], ...], MatrixLike]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (size := len(self.initial)) > limits.PHASES:
            raise ValueError(f"has {size:,} phases, above the limit of {limits.PHASES}; use fewer")
        if len(self.generator) != size or any(len(row) != size for row in self.generator):
            raise ValueError(f"has {size} initial weights, so generator needs {size} rows of {size} rates")
        rates = np.array(self.generator)
        for i, j in np.argwhere(np.where(np.eye(size), rates >= 0, rates < 0)):
            demand = "negative on the diagonal" if i == j else "zero or positive off the diagonal"
            raise ValueError(f"has generator[{i}][{j}] = {rates[i, j]}; it must be {demand}")
        paths, exits = reachable(rates), _exit_rates(rates)
        for i in np.flatnonzero(exits < 0):
            raise ValueError(f"has a row generator[{i}] that sums to {-exits[i]:.6g}; it must sum to zero or less")
        for i in np.flatnonzero((np.array(self.initial) @ paths > 0) & ~(paths @ (exits > 0))):
            raise ValueError(f"never ends from phase {i}, so its mean is infinite; give generator a row sum below zero")
        if (loop := (paths & paths.T).sum(axis=1).max()) > limits.COMMUNICATING_PHASES:
            raise ValueError(
                f"has {loop} phases that all lead to each other, "
                f"above the limit of {limits.COMMUNICATING_PHASES}; use fewer"
            )
        return self

    @staticmethod
    def formula(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
        value, slope = s * 0, s * 0
        for k in range(0, len(p), 4):
            mean = p[k] + 1j * p[k + 1]
            phase = 1 / (s * mean + 1)
            value = (value + (p[k + 2] + 1j * p[k + 3])) * phase
            slope = (slope - value * mean) * phase
        return s * value, value + s * slope

    def parameters(self, number: Number = float) -> list[Any]:
        form = _newton_form(self.initial, self.generator, _bits(number))
        return [number(part) for pair in form for z in pair for part in (z.real, z.imag)]

    def _moment(self, order: int, number: Number) -> Any:
        series = [0] * order  # the Taylor coefficients of (1 - LST) / s in -s
        for mean, weight in _newton_form(self.initial, self.generator, _bits(number)):
            for k in range(order):
                series[k] += mean * series[k - 1] if k else weight
        return number(math.factorial(order) * series[-1].real if order else 1)

    def decay_rate(self) -> float:
        return float(1 / abs(_newton_form(self.initial, self.generator, 53)[0][0]))

    def may_revive(self) -> bool:
        """It may have several modes, and each can be as narrow as an Erlang law with all its phases."""
        return len(self.initial) > 4

    def sample(self, rng: np.random.Generator, size: int) -> NDArray[np.float64]:
        rates = np.array(self.generator)
        totals = -rates.diagonal()
        bounds = np.cumsum(rates + np.diag(totals), axis=1) / totals[:, None]
        times, running = np.zeros(size), np.arange(size)
        phases = rng.choice(len(rates), size, p=np.array(self.initial) / sum(self.initial))
        while len(running):
            times[running] += rng.exponential(1 / totals[phases])
            phases = (rng.random(len(running))[:, None] >= bounds[phases]).sum(axis=1)
            running, phases = running[phases < len(rates)], phases[phases < len(rates)]
        return times
