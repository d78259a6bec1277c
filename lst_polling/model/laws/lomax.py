"""The Lomax law.

With z = scale s, its 1 - LST is z G(z), where G(z) = exp(z) E_shape(z) = E 1 / (z + T) and T has a gamma law.
The derivative of that in z is (z + shape) G(z) - 1.
"""

import math
from functools import lru_cache
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import DOUBLES, Arithmetic, Scalar
from lst_polling.model.bernstein import Evaluator, Number
from lst_polling.model.elementary import Numbers, anywhere, exp, expm1, log, real, where
from lst_polling.model.laws.hyperexponential import exponential_mixture
from lst_polling.model.laws.law import Law
from lst_polling.model.numerics.binning import gauss_rule
from lst_polling.model.numerics.precise import (
    GUARD,
    Series,
    factorial_terms,
    from_fixed,
    pointwise,
    rescaled,
    to_fixed,
    working_context,
)
from lst_polling.model.numerics.series import NAN, TERMS, polynomial, table_arithmetic, terms_needed
from lst_polling.model.schema import Positive, number

TailIndex = Annotated[
    float, number(lambda a: 1 < a <= 1e9, "above 1, or the mean is infinite, and at most the limit of 10^9")
]

_LEEWAY = 1e-3  # left of the imaginary axis, as an angle: rounding may put an argument there
_SERIES = 9  # where the coefficients start


def lomax_transform(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
    """1 - LST and its derivative: a series near 0, and elsewhere a mixture of exponential laws."""
    mean, scale, shape, radius, power, offset, shift, factor = p[0], p[1], p[2], p[3], int(p[4]), p[5], p[6], p[7]
    terms = int(p[8])
    z = s * scale
    size = abs(z)
    complement, slope = z * 0, z * 0
    if anywhere(size >= radius):
        complement, slope = exponential_mixture(z, p, _SERIES + terms)
    if anywhere(size < radius):
        # z^(shape - 1) joins the nearest whole power, since each alone has a pole at whole shapes.
        singular = expm1((log(z) + shift) * offset) * factor
        for _ in range(power):
            singular = singular * z
        g = exp(z) * (polynomial(z, p, _SERIES, terms_needed(size, terms))[0] + singular)
        complement = where(size < radius, z * g, complement)
        slope = where(size < radius, (z + shape) * g - 1, slope)
    origin = size < 1e-150
    complement, slope = where(origin, s * mean, complement), where(origin, s * 0 + mean, slope * scale)
    valid = real(z) >= size * -_LEEWAY
    return where(valid, complement, s * NAN), where(valid, slope, s * NAN)


def _mixture(shape: float, radius: float, arithmetic: Arithmetic) -> Numbers:
    """The pairs (1 / t, weight / t) of a trapezoid rule in log T, good for |z| >= radius."""
    # The error is the characteristic function of log T at 2 pi / step, here by Stirling's formula.
    frequency, nats = 26.0, 1 - math.log(arithmetic.epsilon)
    while frequency * math.atan(frequency / shape) - (shape + 0.5) / 2 * math.log1p((frequency / shape) ** 2) < nats:
        frequency *= 1.02
    step = 2 * math.pi / frequency
    k = np.arange(-800, 200)
    u = arithmetic.reals(k[shape * (k * step - np.expm1(k * step)) > -nats - 2]) * step
    rates, weights = exp(u) * shape, exp((u - expm1(u)) * shape)
    weights = weights / (math.fsum(weights) if arithmetic is DOUBLES else weights.sum())
    if arithmetic is DOUBLES:  # seven nodes stand for the many rates far below the radius
        slow = np.searchsorted(rates, radius / 4)
        few, shares = gauss_rule(rates[:slow], weights[:slow], 7)
        rates, weights = np.append(few, rates[slow:]), np.append(shares, weights[slow:])
    return np.column_stack([1 / rates, weights / rates])[::-1].ravel()


@lru_cache(maxsize=256)
def _table(shape: float, arithmetic: Arithmetic) -> Numbers:
    radius = 1.0 if shape < 100 else 0.0  # beyond, the derivative of the series cancels, and the mixture serves at 0
    work, terms, power = working_context(320), TERMS[arithmetic], round(shape) - 1
    index = work.mpf(shape) - 1
    series = [0 if k == power else (-1) ** k / (math.factorial(k) * (index - k)) for k in range(terms)]
    offset = index - power or work.ldexp(1, -130)  # a whole shape is the limit of those beside it
    if power < terms:
        shift = work.ln(work.gamma(1 - offset) / math.prod(1 + offset / k for k in range(1, power + 1))) / offset
        factor = -((-1) ** power) / (math.factorial(power) * offset)
    else:
        power = shift = factor = 0
    head = arithmetic.reals([shape, radius, power, offset, shift, factor, terms, *series])
    return np.concatenate([head, _mixture(shape, radius, arithmetic)])


def lomax_parameters(shape: float, mean: Scalar, number: Number) -> Numbers:
    """What `lomax_transform` reads."""
    arithmetic = table_arithmetic(number)
    return np.concatenate([arithmetic.reals([mean, mean * (shape - 1)]), _table(shape, arithmetic)])


class _PreciseLomax:
    """z G(z) and its derivative to any precision: a series near 0, and elsewhere a continued fraction."""

    def __init__(self, shape: float, bits: int) -> None:
        self.bits, self.radius, power = bits, 2 ** (bits // 8).bit_length() // 2 or 1, round(shape) - 1
        pole = -math.log2(abs(shape - 1 - power) or 1)
        self.work = work = working_context(bits + GUARD + 3 * self.radius + pole + 2 * math.log2(shape))
        self.shape, terms = work.mpf(shape), factorial_terms(work.prec, self.radius)
        self.whole, self.power = shape - 1 == power, power if power < terms else None
        self.series = Series.of(
            work,
            [
                0 if k == shape - 1 else work.mpf(-self.radius) ** k / math.factorial(k) / (self.shape - 1 - k)
                for k in range(terms)
            ],
        )
        if self.power is not None:
            self.factor = work.mpf(-1) ** power / math.factorial(power) if self.whole else work.gamma(1 - self.shape)
            self.digamma = work.fsum(work.one / k for k in range(1, power + 1)) - work.euler

    def _singular(self, z: Any) -> Any:
        work = self.work
        if self.power is None or not z or (self.shape - 1) * work.mag(z) < -work.prec:
            return 0
        if self.whole:
            return self.factor * z**self.power * (self.digamma - work.ln(z))
        return self.factor * work.exp((self.shape - 1) * work.ln(z))

    def _fraction(self, z: Any) -> Any:
        """t in G = 1 / (z + shape - t). A forward pass in doubles finds the depth."""
        shape, point = float(self.shape), complex(z) if abs(z) < 1e100 else 1e100
        depth, change, ratio = 0, 0.0, point + shape
        while change > -self.bits - GUARD:
            depth += 1
            numerator = depth * (depth + shape - 1)
            following = point + shape + 2 * depth - numerator / ratio
            change, ratio = change + math.log2(numerator / abs(ratio * following)), following
        bits = self.work.prec
        (x, y), index, a, b = to_fixed(z + self.shape, bits), self.shape.to_fixed(bits), 0, 0
        for k in range(depth, 0, -1):
            a, b = x + (2 * k << bits) - a, y - b
            numerator, norm = k * (index + (k - 1 << bits)), (a * a + b * b) >> bits
            a, b = numerator * a // norm, -numerator * b // norm
        return from_fixed(self.work, a, b, bits)

    def __call__(self, z: Any) -> tuple[Any, Any]:
        size = abs(z)
        if z.real < size * -_LEEWAY:
            return self.work.nan, self.work.nan
        if size > self.radius:
            rest = self._fraction(z)
            g = 1 / (z + self.shape - rest)
            return z * g, rest * g
        g = self.work.exp(z) * (self.series(z / self.radius)[0] + self._singular(z))
        return z * g, (z + self.shape) * g - 1


precise_lomax = lru_cache(maxsize=32)(_PreciseLomax)


class Lomax(Law):
    """The heavy tail P(X > x) = (1 + x / scale)^-shape, with scale = mean (shape - 1).

    >>> Lomax(shape=1.8, mean=1).moment(2)
    inf
    """

    key: ClassVar[str] = "lomax"
    shape: TailIndex
    mean: Positive

    @staticmethod
    def formula(s: Numbers, p: Any) -> tuple[Numbers, Numbers]:
        return lomax_transform(s, p)

    def parameters(self, number: Number = float) -> Any:
        return lomax_parameters(self.shape, number(self.mean), number)

    def evaluator(self, context: Any = None) -> Evaluator:
        if context is None:
            return super().evaluator()
        standard = precise_lomax(self.shape, context.prec)
        return pointwise(rescaled(standard, (standard.shape - 1) * self.mean), standard.work, context)

    def _moment(self, order: int, number: Number) -> Any:
        if order >= self.shape:
            return number(math.inf)
        return math.prod(number(self.mean) * (k * (self.shape - 1) / (self.shape - k)) for k in range(1, order + 1))

    def decay_rate(self) -> float:
        return 0.0

    def sample(self, rng: np.random.Generator, size: int) -> NDArray[np.float64]:
        return self.mean * (self.shape - 1) * rng.pareto(self.shape, size)
