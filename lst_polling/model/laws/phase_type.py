"""Phase-type laws."""

from __future__ import annotations

import math
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import model_validator

from inversion.arithmetic import Floats, Numbers, Scalar
from lst_polling import limits
from lst_polling.model.law import Law
from lst_polling.model.schema import Converted, MatrixLike, Weights, number
from lst_polling.numerics.formulas import Number, Parameters
from lst_polling.numerics.markov import reachable
from lst_polling.numerics.newton_form import exit_rates, newton_form

_SMOOTH_PHASES = 4
"""A law with so few phases varies at least as much as the Erlang law that `Law.may_oscillate` takes to be smooth."""


class PhaseType(Law):
    """The time until a Markov chain in continuous time leaves its phases.

    Parameters
    ----------
    initial : sequence of float
        The probability of starting in each phase. These sum to 1.
    generator : array_like of shape (n, n)
        Off the diagonal, the rates from phase to phase. On it, minus the total rate out of a phase, absorption
        included.

    Examples
    --------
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
        paths = reachable(rates)
        exits = exit_rates(rates)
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

    def _form(self, number: Number) -> list[tuple[Scalar, Scalar]]:
        return newton_form(self.initial, self.generator, 53 if number is float else number(0).context.prec)

    @staticmethod
    def formula(s: Numbers, p: Parameters) -> tuple[Numbers, Numbers]:
        value, slope = s * 0, s * 0
        for k in range(0, len(p), 4):
            mean, weight = p[k] + 1j * p[k + 1], p[k + 2] + 1j * p[k + 3]  # m_k and b_k of `newton_form`
            phase = 1 / (s * mean + 1)
            value = (value + weight) * phase
            slope = (slope - value * mean) * phase
        return s * value, value + s * slope

    def parameters(self, number: Number = float) -> Parameters:
        return [number(part) for pair in self._form(number) for z in pair for part in (z.real, z.imag)]

    def _moment(self, order: int, number: Number) -> Scalar:
        series = [0] * order  # the Taylor coefficients of (1 - LST) / s in -s
        for mean, weight in self._form(number):
            for k in range(order):
                series[k] += mean * series[k - 1] if k else weight
        return number(math.factorial(order) * series[-1].real)

    def decay_rate(self) -> float:
        return float(1 / abs(self._form(float)[0][0]))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        rates = np.array(self.generator)
        totals = -rates.diagonal()
        bounds = np.cumsum(rates + np.diag(totals), axis=1) / totals[:, None]
        times = np.zeros(size)
        running = np.arange(size)
        phases = rng.choice(len(rates), size, p=np.array(self.initial) / sum(self.initial))
        while len(running):
            times[running] += rng.exponential(1 / totals[phases])
            phases = (rng.random(len(running))[:, None] >= bounds[phases]).sum(axis=1)
            running, phases = running[phases < len(rates)], phases[phases < len(rates)]
        return times

    def may_oscillate(self) -> bool:
        """The law may have several modes, and each can be as narrow as an Erlang law with all its phases."""
        return len(self.initial) > _SMOOTH_PHASES
