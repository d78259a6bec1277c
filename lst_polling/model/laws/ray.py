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
from numpy.typing import NDArray

from lst_polling.model.elementary import Numbers, anywhere, conj, expm1, imag, real, where
from lst_polling.model.laws.series import NAN, TERMS, terms_needed

MARGIN = 5.5  # in nats: the rule's error is exp(-2 pi angle / step) times a power of 1 / step
DOUBLE_NATS = 53 * math.log(2) + MARGIN
_LARGEST = 1e60  # |s| mean; nodes too small to count for any such s are left out
LEEWAY = 1e-3  # left of the imaginary axis, as a part of the ray's angle: rounding may put an argument there
_HEADER, _ROW = 9, 2 * TERMS + 2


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
    """1 - LST and its derivative, from the mean and a `ray_table`."""
    mean, at = p[0], 2
    z = s * mean
    modulus = abs(z)
    if anywhere(real(z) < modulus * -p[at + 5]):
        at = int(p[1])
    chains, octaves, turn = int(p[at]), int(p[at + 1]), p[at + 2] + 1j * p[at + 3]
    valid = (real(z) >= modulus * -p[at + 5] - p[at + 6]) & (modulus <= p[at + 7])
    below, above = imag(z) < 0, imag(z) > 0
    u = where(below, conj(z), z) * turn  # s times the largest node

    size, level, shrink = modulus * p[at + 4], 0, 1.0
    while level < octaves and anywhere(size > 1):
        size, level, shrink = size * 0.5, level + 1, shrink * 0.5
    v, row = u * shrink, at + _HEADER + level * _ROW
    value, derivative = z * 0, z * 0
    for k in range(row + 2 * terms_needed(size), row, -2):
        value, derivative = value * v + (p[k] + 1j * p[k + 1]), derivative * v + value
    total, slope = v * value, (value + v * derivative) * shrink

    spent, bound = 0, 2 * p[at + 8]  # the octaves in which every exponential has died out
    while spent < level and not anywhere(real(u) < bound):
        spent, bound = spent + 1, 2 * bound
    row = at + _HEADER + spent * _ROW
    window = z * 0
    if spent < level:
        first = at + _HEADER + (octaves + 1) * _ROW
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


def _table(density: LogDensity, ray: Ray, nats: float) -> NDArray[np.float64]:
    """A header; for each octave from the top, the weight above it and the series from it down; the chains."""
    per_octave, chains, octaves, largest = grid(density, ray, nats)
    step = np.log(np.longdouble(2)) / per_octave  # long doubles, where there are any, keep the weights to an ulp
    drops = step * np.arange(chains * octaves).reshape(octaves, chains)
    weights = step * density(ray.high - drops - 1j * ray.angle, np.arccos(np.longdouble(-1)))
    nodes, turn = np.exp(-drops[0]), np.exp(np.clongdouble(-1j * ray.angle))
    top = 1 / (turn * (weights * np.exp(-drops)).sum()).real
    orders = np.arange(1, TERMS + 1)
    rows = np.zeros((octaves + 1, TERMS + 1), np.clongdouble)
    rows[1:, 0] = np.cumsum(weights.sum(axis=1))
    rows[:-1, 1:] = weights @ -np.cumprod(-nodes[:, None] / orders, axis=1)
    for octave in reversed(range(octaves)):
        rows[octave, 1:] += rows[octave + 1, 1:] * 0.5**orders
    leeway = LEEWAY * ray.angle
    header = [chains, octaves, top * turn.real, top * turn.imag, top, leeway, ray.reach, largest, nats]
    chained = np.column_stack([nodes, np.ascontiguousarray(weights.T, complex).view(float)])
    return np.concatenate([header, rows.astype(complex).view(float).ravel(), chained.ravel()]).astype(float)


@lru_cache(maxsize=256)
def ray_table(density: LogDensity) -> NDArray[np.float64]:
    """Where the table for Re s < 0 starts among the parameters, and the tables."""
    nats = DOUBLE_NATS
    table, left = _table(density, density.ray(nats), nats), density.left_ray(nats)
    return np.concatenate([[2], table] if left is None else [[2 + len(table)], table, _table(density, left, nats)])
