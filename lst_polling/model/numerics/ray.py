"""Transforms by the trapezoid rule in log x, along a ray in the complex plane.

For Im s >= 0, turning the path of E (1 - exp(-s X)) below the real axis damps the oscillation, and the
rule converges geometrically. Two things make it cheap. The octaves of nodes x with |s x| <= 1 add up to
one tabulated Taylor series. And the nodes of one octave are twice those of the one below, so that
each exponential is the square of an earlier one.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from inversion.arithmetic import DOUBLES, EXTENDED, Arithmetic
from lst_polling.model.bernstein import Number
from lst_polling.model.elementary import Numbers, anywhere, conj, exp, expm1, imag, log, real, where
from lst_polling.model.numerics.series import NAN, TERMS, table_arithmetic, terms_needed

MARGIN = 5.5  # in nats: the rule's error is exp(-2 pi angle / step) times a power of 1 / step
NATS: dict[Arithmetic, float] = {DOUBLES: 53 * math.log(2) + MARGIN, EXTENDED: 103 * math.log(2) + MARGIN}
_LARGEST = 1e60  # |s| mean; nodes too small to count for any such s are left out
LEEWAY = 1e-3  # left of the imaginary axis, as a part of the ray's angle: rounding may put an argument there
_HEADER = 10


@dataclass(frozen=True)
class Ray:
    """The path y - i angle, for y from `low` to `high`. It serves arguments with Re s mean >= -reach."""

    angle: float
    low: float
    high: float
    reach: float = 0.0


class LogDensity(Hashable, Protocol):
    """The law of log X. It is analytic up to twice the angle of its rays."""

    def __call__(self, y: Numbers, pi: Any) -> Numbers:
        """The density."""

    def log_mean(self) -> float:
        """log E X."""

    def ray(self, nats: float) -> Ray:
        """The ray for Re s >= 0, outside which the mass and the mean are below exp(-nats)."""

    def left_ray(self, nats: float) -> Ray | None:
        """The ray for Re s < 0, if the tail is light."""


def ray_sum(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
    """1 - LST and its derivative, from `ray_parameters`."""
    mean, at = p[0], 2
    z = s * mean
    modulus = abs(z)
    if anywhere(real(z) < modulus * -p[at + 5]):
        at = int(p[1])
    chains, octaves, turn = int(p[at]), int(p[at + 1]), p[at + 2] + 1j * p[at + 3]
    terms = int(p[at + 9])
    row_length = 2 * terms + 2
    valid = (real(z) >= modulus * -p[at + 5] - p[at + 6]) & (modulus <= p[at + 7])
    below, above = imag(z) < 0, imag(z) > 0
    u = where(below, conj(z), z) * turn  # s times the largest node

    size, level, shrink = modulus * p[at + 4], 0, 1.0
    while level < octaves and anywhere(size > 1):
        size, level, shrink = size * 0.5, level + 1, shrink * 0.5
    v, row = u * shrink, at + _HEADER + level * row_length
    value, derivative = z * 0, z * 0
    for k in range(row + 2 * terms_needed(size, terms), row, -2):
        value, derivative = value * v + (p[k] + 1j * p[k + 1]), derivative * v + value
    total, slope = v * value, (value + v * derivative) * shrink

    spent, bound = 0, 2 * p[at + 8]  # the octaves in which every exponential has died out
    while spent < level and not anywhere(real(u) < bound):
        spent, bound = spent + 1, 2 * bound
    row = at + _HEADER + spent * row_length
    window = z * 0
    if spent < level:
        first = at + _HEADER + (octaves + 1) * row_length
        for chain in range(first, first + chains * (2 * octaves + 1), 2 * octaves + 1):
            node = 2 * shrink * p[chain]
            complement, part = -expm1(u * -node), z * 0
            for k in range(chain + 2 * level - 1, chain + 2 * spent, -2):
                weight, power = p[k] + 1j * p[k + 1], 1 - complement
                part, slope = part + complement * weight, slope + power * (weight * node)
                complement, node = complement + complement * power, 2 * node
            window = window + part
    total, slope = total + window + (p[row] + 1j * p[row + 1]), slope * (turn * mean)

    total = where(above, total, where(below, conj(total), (total + conj(total)) * 0.5))
    slope = where(above, slope, where(below, conj(slope), (slope + conj(slope)) * 0.5))
    return where(valid, total, s * NAN), where(valid, where(modulus > 0, slope, s * 0 + mean), s * NAN)


def grid(density: LogDensity, ray: Ray, nats: float) -> tuple[int, int, int, float]:
    """The nodes in a full octave and in each of ours, the number of octaves, and the largest |s| mean."""
    floor = density.log_mean() - math.log(_LARGEST) - nats
    per_octave = math.ceil(math.log(2) * nats / (2 * math.pi * ray.angle))
    count = math.ceil((ray.high - max(ray.low, floor)) / math.log(2) * per_octave) + 1
    return per_octave, min(per_octave, count), math.ceil(count / per_octave), _LARGEST if ray.low < floor else math.inf


def _interleaved(z: Numbers) -> Numbers:
    """The real and the imaginary part of each entry of the last axis, in turn."""
    return np.stack([z.real, z.imag], axis=-1).reshape(*z.shape[:-1], -1)


def _table(density: LogDensity, ray: Ray, arithmetic: Arithmetic) -> Numbers:
    """A header; for each octave from the top, the weight above it and the series from it down; the chains.

    It is worked out in extended precision in any case, which keeps the doubles to their last digit.
    """
    nats, terms = NATS[arithmetic], TERMS[arithmetic]
    per_octave, chains, octaves, largest = grid(density, ray, nats)
    step = log(EXTENDED.reals(2)) / per_octave
    drops = step * np.arange(chains * octaves).reshape(octaves, chains)
    weights = density(complex(ray.high, -ray.angle) - drops, EXTENDED.pi) * step
    nodes, turn = exp(-drops[0]), exp(EXTENDED.numbers(-1j * ray.angle))
    top = 1 / (turn * (weights @ nodes * 0.5 ** np.arange(octaves)).sum()).real

    powers = [nodes]
    for order in range(2, terms + 1):
        powers.append(powers[-1] * nodes / -order)
    series = np.vstack([weights @ np.column_stack(powers), np.zeros(terms)])
    for octave in reversed(range(octaves)):
        series[octave] = series[octave] + series[octave + 1] * 0.5 ** np.arange(1, terms + 1)
    rows = np.column_stack([np.concatenate([[0], np.cumsum(weights.sum(axis=1))]), series])

    header = [
        chains,
        octaves,
        top * turn.real,
        top * turn.imag,
        top,
        LEEWAY * ray.angle,
        ray.reach,
        largest,
        nats,
        terms,
    ]
    chained = np.column_stack([nodes, _interleaved(weights.T)])
    return arithmetic.reals(np.concatenate([EXTENDED.reals(header), _interleaved(rows).ravel(), chained.ravel()]))


@lru_cache(maxsize=256)
def _tables(density: LogDensity, arithmetic: Arithmetic) -> Numbers:
    """Where the table for Re s < 0 starts among the parameters, and the tables."""
    table = _table(density, density.ray(NATS[arithmetic]), arithmetic)
    # In extended precision the terms along the left ray would leave the range of doubles.
    if arithmetic is EXTENDED or (left := density.left_ray(NATS[arithmetic])) is None:
        return np.concatenate([[2], table])
    return np.concatenate([[2 + len(table)], table, _table(density, left, arithmetic)])


def ray_parameters(density: LogDensity, mean: float, number: Number) -> Numbers:
    """What `ray_sum` reads."""
    return np.concatenate([[mean], _tables(density, table_arithmetic(number))])
