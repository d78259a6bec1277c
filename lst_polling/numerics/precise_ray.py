"""The quadrature of `ray.py` to any precision, in fixed point."""

import math
from functools import lru_cache

import numpy as np

from inversion.arithmetic import Scalar
from lst_polling.numerics.fixed_point import (
    GUARD_BITS,
    Series,
    factorial_terms,
    fixed_exponential,
    from_fixed,
    to_fixed,
    working_context,
)
from lst_polling.numerics.formulas import Context
from lst_polling.numerics.ray_grid import MARGIN, LogDensity, Ray, grid
from lst_polling.numerics.series import LEEWAY
from lst_polling.numerics.special import PreciseParameters, rescaled


class _RaySum:
    """`ray_sum` for one ray and the mean 1."""

    def __init__(self, density: LogDensity, ray: Ray, bits: int, nats: float) -> None:
        self.ray = ray
        self.nats = nats
        per_octave, chains, octaves, self.largest_argument = grid(density, ray, nats)
        # Fixed point must span the nodes and, left of the axis, the growth of exp(-s x); log2(e) is below 1.5.
        top = math.exp(ray.high - density.log_mean())
        self.work = work = working_context(bits + GUARD_BITS + math.log2(top / ray.angle) + 1.5 * ray.reach * top)
        bits = work.prec
        step = work.ln2 / per_octave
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
        self.top = 1 / from_fixed(work, rows[0, 0, 0], rows[0, 0, 1], bits)
        self.weight_before = [(0, 0), *np.cumsum(weights.sum(axis=1), axis=0).tolist()]
        self.chains = list(zip(nodes.tolist(), weights.transpose(1, 0, 2).tolist(), strict=True))

    def serves(self, z: Scalar) -> bool:
        modulus = abs(complex(z))
        return modulus <= self.largest_argument and z.real >= -self.ray.reach - LEEWAY * self.ray.angle * modulus

    def _window(self, u: Scalar, dead: int, level: int) -> tuple[Scalar, Scalar]:
        """The sums of weight exp(-u node) and of weight node exp(-u node), over the octaves from `dead` to `level`."""
        bits = self.work.prec
        x, y = to_fixed(u, bits + 1 - level)
        sum_x = sum_y = slope_x = slope_y = 0
        for node, weights in self.chains:
            a, b = fixed_exponential(self.work, -x * node >> bits, -y * node >> bits)
            part_x = part_y = 0
            for doublings, (c, d) in enumerate(reversed(weights[dead:level])):
                term_x, term_y = a * c - b * d, a * d + b * c
                sum_x, sum_y = sum_x + term_x, sum_y + term_y
                part_x, part_y = part_x + (term_x << doublings), part_y + (term_y << doublings)
                a, b = (a + b) * (a - b) >> bits, a * b >> bits - 1  # the square of a + i b
            slope_x, slope_y = slope_x + part_x * node, slope_y + part_y * node
        total = from_fixed(self.work, sum_x, sum_y, 2 * bits)
        return total, from_fixed(self.work, slope_x, slope_y, 3 * bits + level - 1)

    def __call__(self, z: Scalar) -> tuple[Scalar, Scalar]:
        if z.imag < 0:
            total, slope = self(z.conjugate())
            return total.conjugate(), slope.conjugate()
        work = self.work
        u = z * self.top
        level = min(max(work.mag(u), 0), len(self.series) - 1)
        shrink = work.ldexp(1, -level)
        v = u * shrink
        value, derivative = self.series[level](v)
        total, slope = v * value, (value + v * derivative) * shrink
        if level:
            x, y = self.weight_before[level]
            total += from_fixed(work, x, y, work.prec)
            dead = max(work.mag(u.real / self.nats) - 2, 0) if u.real > 0 else 0
            if dead < level:
                powers, window_slope = self._window(u, dead, level)
                total, slope = total - powers, slope + window_slope
        slope *= self.top
        return (total, slope) if z.imag else (total.real, slope.real)


_ray_sum = lru_cache(maxsize=16)(_RaySum)


def precise_ray(density: LogDensity, mean: float, context: Context) -> PreciseParameters:
    """What `ray_sum` reads in the precision of an mpmath context."""
    bits = context.prec
    nats = bits * math.log(2) + 2 * MARGIN
    right = _ray_sum(density, density.ray(nats), bits, nats)
    left_ray = density.left_ray(nats)  # its table is long, and is made only if an argument needs it

    def for_mean_one(z: Scalar) -> tuple[Scalar, Scalar]:
        rule = right if left_ray is None or right.serves(z) else _ray_sum(density, left_ray, bits, nats)
        if not rule.serves(z):
            return context.nan, context.nan
        return rule(rule.work.mpc(z))

    return PreciseParameters(rescaled(for_mean_one, mean), right.work, context)
