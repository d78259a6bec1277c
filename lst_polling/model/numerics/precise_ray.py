"""The rule of `ray`, to any precision."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from lst_polling.model.bernstein import Evaluator
from lst_polling.model.numerics.precise import (
    GUARD,
    Series,
    factorial_terms,
    from_fixed,
    pointwise,
    to_fixed,
    working_context,
)
from lst_polling.model.numerics.ray import LEEWAY, MARGIN, LogDensity, Ray, grid


class _PreciseRay:
    """`ray_sum` for one ray and the mean 1, to any precision."""

    def __init__(self, density: LogDensity, ray: Ray, bits: int, nats: float) -> None:
        per_octave, chains, octaves, self.largest = grid(density, ray, nats)
        top = math.exp(ray.high - density.log_mean())
        self.work = work = working_context(bits + GUARD + math.log2(top / ray.angle) + 1.5 * ray.reach * top)
        self.ray, self.nats, bits, step = ray, nats, work.prec, work.ln2 / per_octave
        path = work.mpc(ray.high, -ray.angle) - np.arange(chains * octaves, dtype=object) * step
        weights = np.array([to_fixed(w, bits) for w in density(path, +work.pi) * step], dtype=object)
        weights = weights.reshape(octaves, chains, 2)
        nodes = np.array([work.exp(-step * k).to_fixed(bits) for k in range(chains)], dtype=object)
        powers = [nodes]
        for k in range(2, factorial_terms(bits)):
            powers.append((powers[-1] * nodes >> bits) // -k)
        rows = np.array(powers) @ weights >> bits
        orders = np.arange(1, len(powers) + 1).astype(object)[:, None]
        for octave in reversed(range(octaves - 1)):
            rows[octave] += rows[octave + 1] >> orders
        self.series = [Series(work, row) for row in rows.tolist()] + [Series(work, [(0, 0)])]
        self.turn = 1 / from_fixed(work, rows[0, 0, 0], rows[0, 0, 1], bits)
        self.above = [(0, 0), *np.cumsum(weights.sum(axis=1), axis=0).tolist()]
        self.chains = list(zip(nodes.tolist(), weights.transpose(1, 0, 2).tolist(), strict=True))

    def serves(self, z: Any) -> bool:
        point = complex(z)
        return abs(point) <= self.largest and z.real >= -self.ray.reach - LEEWAY * self.ray.angle * abs(point)

    def _window(self, u: Any, spent: int, level: int) -> tuple[Any, Any]:
        """The sums of weight exp(-u node) and of weight node exp(-u node), over the octaves from `spent` to `level`."""
        from mpmath.libmp.libelefun import cos_sin_fixed, exp_fixed

        bits = self.work.prec
        x, y = to_fixed(u, bits + 1 - level)
        sum_x = sum_y = slope_x = slope_y = 0
        for node, weights in self.chains:
            modulus, (cos, sin) = exp_fixed(-x * node >> bits, bits), cos_sin_fixed(-y * node >> bits, bits)
            a, b, part_x, part_y = modulus * cos >> bits, modulus * sin >> bits, 0, 0
            for doublings, (c, d) in enumerate(reversed(weights[spent:level])):
                term_x, term_y = a * c - b * d, a * d + b * c
                sum_x, sum_y = sum_x + term_x, sum_y + term_y
                part_x, part_y = part_x + (term_x << doublings), part_y + (term_y << doublings)
                a, b = (a + b) * (a - b) >> bits, a * b >> bits - 1
            slope_x, slope_y = slope_x + part_x * node, slope_y + part_y * node
        return from_fixed(self.work, sum_x, sum_y, 2 * bits), from_fixed(
            self.work, slope_x, slope_y, 3 * bits + level - 1
        )

    def __call__(self, z: Any) -> tuple[Any, Any]:
        if z.imag < 0:
            total, slope = self(z.conjugate())
            return total.conjugate(), slope.conjugate()
        work, u = self.work, z * self.turn
        level = min(max(work.mag(u), 0), len(self.series) - 1)
        shrink = work.ldexp(1, -level)
        v = u * shrink
        value, derivative = self.series[level](v)
        total, slope = v * value, (value + v * derivative) * shrink
        if level:
            x, y = self.above[level]
            total += from_fixed(work, x, y, work.prec)
            spent = max(work.mag(u.real / self.nats) - 2, 0) if u.real > 0 else 0
            if spent < level:
                powers, window_slope = self._window(u, spent, level)
                total, slope = total - powers, slope + window_slope
        slope *= self.turn
        return (total, slope) if z.imag else (total.real, slope.real)


_precise_ray = lru_cache(maxsize=16)(_PreciseRay)


def ray_evaluator(density: LogDensity, mean: float, context: Any) -> Evaluator:
    """1 - LST and its derivative in the precision of an mpmath `context`."""
    bits = context.prec
    nats = bits * math.log(2) + 2 * MARGIN
    right, left = _precise_ray(density, density.ray(nats), bits, nats), density.left_ray(nats)

    def at(s: Any) -> tuple[Any, Any]:
        z = s * mean
        rule = right if left is None or right.serves(z) else _precise_ray(density, left, bits, nats)
        if not rule.serves(z):
            return context.nan, context.nan
        total, slope = rule(rule.work.mpc(z))
        return total, slope * mean

    return pointwise(at, right.work, context)
