"""The transform of a law with a smooth density, by the trapezoid rule in log x along a ray in the complex plane.

For Im s >= 0, turning the path of E (1 - exp(-s X)) below the real axis damps the oscillation, and the rule converges
geometrically. The octaves of nodes x, counted from the largest, then fall into three groups:

- Where exp(-s x) has died out, only the tabulated sum of the weights is needed.
- In a window below those, the nodes of one octave are twice those of the next, so that each exponential is the
  square of an earlier one.
- Where |s x| <= 1, all the octaves add up to one tabulated Taylor series.
"""

from functools import lru_cache

import numpy as np

from inversion.arithmetic import EXTENDED, Arithmetic, Numbers
from lst_polling.numerics.elementary import anywhere, conj, exp, expm1, imag, log, real, where
from lst_polling.numerics.formulas import Number, Parameters
from lst_polling.numerics.precise_ray import precise_ray
from lst_polling.numerics.ray_grid import NATS, LogDensity, Ray, grid
from lst_polling.numerics.series import LEEWAY, NAN, TERMS, terms_needed
from lst_polling.numerics.special import arithmetic_for, special_function

# The parameters are the mean, the position of the table for Re s < 0, the table for Re s >= 0, and that other table.
_RIGHT_TABLE = 2
# The header of a table. TOP is the largest node for the mean 1, with its real part, imaginary part and modulus.
_CHAINS, _OCTAVES, _TOP_REAL, _TOP_IMAG, _TOP, _LEEWAY, _REACH, _LARGEST, _NATS, _TERMS, _HEADER = range(11)


@special_function
def ray_sum(s: Numbers, p: Parameters) -> tuple[Numbers, Numbers]:
    """1 - LST and its derivative, from `ray_parameters`."""
    mean = p[0]
    z = s * mean
    modulus = abs(z)
    table = int(p[1]) if anywhere(real(z) < modulus * -p[_RIGHT_TABLE + _LEEWAY]) else _RIGHT_TABLE
    valid = (real(z) >= modulus * -p[table + _LEEWAY] - p[table + _REACH]) & (modulus <= p[table + _LARGEST])
    chains, octaves, terms = int(p[table + _CHAINS]), int(p[table + _OCTAVES]), int(p[table + _TERMS])
    rows, row_length = table + _HEADER, 2 * terms + 2
    top = p[table + _TOP_REAL] + 1j * p[table + _TOP_IMAG]
    below, above = imag(z) < 0, imag(z) > 0
    u = where(below, conj(z), z) * top

    # From the octave `level` on, |s x| <= 1 and the series serves.
    size = modulus * p[table + _TOP]
    level, shrink = 0, 1.0
    while level < octaves and anywhere(size > 1):
        size, level, shrink = size * 0.5, level + 1, shrink * 0.5
    v = u * shrink
    row = rows + level * row_length
    value, derivative = z * 0, z * 0
    for k in range(row + 2 * terms_needed(size, terms), row, -2):
        value, derivative = value * v + (p[k] + 1j * p[k + 1]), derivative * v + value
    total, slope = v * value, (value + v * derivative) * shrink

    # In the octaves before `dead`, every exponential has died out.
    dead, bound = 0, 2 * p[table + _NATS]
    while dead < level and not anywhere(real(u) < bound):
        dead, bound = dead + 1, 2 * bound
    row = rows + dead * row_length
    weight_of_dead = p[row] + 1j * p[row + 1]

    window = z * 0
    if dead < level:
        first_chain, chain_length = rows + (octaves + 1) * row_length, 2 * octaves + 1
        for chain in range(first_chain, first_chain + chains * chain_length, chain_length):
            node = 2 * shrink * p[chain]
            complement = -expm1(u * -node)
            part = z * 0
            for k in range(chain + 2 * level - 1, chain + 2 * dead, -2):
                weight = p[k] + 1j * p[k + 1]
                power = 1 - complement
                part, slope = part + complement * weight, slope + power * (weight * node)
                complement, node = complement + complement * power, 2 * node
            window = window + part
    total, slope = total + window + weight_of_dead, slope * (top * mean)

    # The transform is symmetric about the real axis, and real on it.
    total = where(above, total, where(below, conj(total), (total + conj(total)) * 0.5))
    slope = where(above, slope, where(below, conj(slope), (slope + conj(slope)) * 0.5))
    return where(valid, total, s * NAN), where(valid, where(modulus > 0, slope, s * 0 + mean), s * NAN)


def _interleaved(z: Numbers) -> Numbers:
    """The real and the imaginary part of each entry of the last axis, in turn."""
    return np.stack([z.real, z.imag], axis=-1).reshape(*z.shape[:-1], -1)


def _table(density: LogDensity, ray: Ray, arithmetic: Arithmetic) -> Numbers:
    """The header, a row for each octave, and the chains.

    A row has the weight of the octaves before it, and the series of those from it on. A chain has its largest node as a
    fraction of the top one, and its weights. All is worked out in extended precision, so that doubles are right to
    their last digit.
    """
    nats, terms = NATS[arithmetic], TERMS[arithmetic]
    per_octave, chains, octaves, largest = grid(density, ray, nats)
    step = log(EXTENDED.reals(2)) / per_octave
    drops = step * np.arange(chains * octaves).reshape(octaves, chains)
    weights = density(complex(ray.high, -ray.angle) - drops, EXTENDED.pi) * step
    nodes = exp(-drops[0])
    turn = exp(EXTENDED.numbers(-1j * ray.angle))
    top = 1 / (turn * (weights @ nodes * 0.5 ** np.arange(octaves)).sum()).real  # so that the rule has the mean 1

    powers = [nodes]
    for order in range(2, terms + 1):
        powers.append(powers[-1] * nodes / -order)
    series = np.vstack([weights @ np.column_stack(powers), np.zeros(terms)])
    for octave in reversed(range(octaves)):
        series[octave] = series[octave] + series[octave + 1] * 0.5 ** np.arange(1, terms + 1)
    rows = np.column_stack([np.concatenate([[0], np.cumsum(weights.sum(axis=1))]), series])

    domain = LEEWAY * ray.angle, ray.reach, largest
    header = EXTENDED.reals([chains, octaves, top * turn.real, top * turn.imag, top, *domain, nats, terms])
    chained = np.column_stack([nodes, _interleaved(weights.T)])
    return arithmetic.reals(np.concatenate([header, _interleaved(rows).ravel(), chained.ravel()]))


@lru_cache(maxsize=256)
def _tables(density: LogDensity, arithmetic: Arithmetic) -> Numbers:
    """The parameters that follow the mean."""
    right = _table(density, density.ray(NATS[arithmetic]), arithmetic)
    # In extended precision the terms along the left ray would leave the range of doubles.
    if arithmetic is EXTENDED or (left := density.left_ray(NATS[arithmetic])) is None:
        return np.concatenate([[_RIGHT_TABLE], right])
    return np.concatenate([[_RIGHT_TABLE + len(right)], right, _table(density, left, arithmetic)])


def ray_parameters(density: LogDensity, mean: float, number: Number) -> Parameters:
    """What `ray_sum` reads, for the law with this density of its logarithm, scaled to this mean."""
    if (arithmetic := arithmetic_for(number)) not in TERMS:
        return precise_ray(density, mean, arithmetic.context)
    return np.concatenate([[mean], _tables(density, arithmetic)])
