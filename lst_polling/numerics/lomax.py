"""The transform of the Lomax law, which is a generalised exponential integral.

With z = scale s, 1 - LST is z G(z), where G(z) = exp(z) E_shape(z) = E 1 / (z + T) and T has a gamma law.
The derivative of that in z is (z + shape) G(z) - 1. Near 0 the power series of E_shape gives G. Elsewhere a
quadrature over T does, which makes the law a mixture of exponential laws.
"""

import math
from functools import lru_cache

import numpy as np

from inversion.arithmetic import DOUBLES, Arithmetic, Numbers, Scalar
from lst_polling.numerics.binning import gauss_rule
from lst_polling.numerics.elementary import anywhere, exp, expm1, log, real, where
from lst_polling.numerics.fixed_point import working_context
from lst_polling.numerics.formulas import Number, Parameters
from lst_polling.numerics.precise_lomax import precise_lomax
from lst_polling.numerics.series import LEEWAY, NAN, TERMS, exponential_mixture, polynomial, terms_needed
from lst_polling.numerics.special import arithmetic_for, special_function

# The positions of the parameters. The coefficients of the series come last but for the pairs of the mixture.
_MEAN, SCALE, _SHAPE, _RADIUS, _POWER, _OFFSET, _LOG_FACTOR, _FACTOR, _TERMS, _SERIES = range(10)

_ORIGIN = 1e-150
"""A smaller |z| is taken for 0, since the kernel's logarithm squares its argument."""
_LARGEST_SHAPE_OF_SERIES = 100
"""For larger shapes the derivative of the series cancels, and the mixture is accurate down to 0. Chosen."""
_WHOLE_OFFSET_BITS = 130
"""A whole shape is the limit of those beside it, and is moved by 2^-130, which no pair of doubles can notice."""
_TABLE_BITS = 320
"""Enough for that offset, and for extended precision after it has cancelled."""
_SLOW_NODES = 7
"""In doubles, a Gauss rule of so many nodes stands for the rates below a quarter of the radius. Chosen."""


@special_function
def lomax_transform(s: Numbers, p: Parameters) -> tuple[Numbers, Numbers]:
    """1 - LST and its derivative, from `lomax_parameters`."""
    mean, scale, radius, terms = p[_MEAN], p[SCALE], p[_RADIUS], int(p[_TERMS])
    z = s * scale
    size = abs(z)
    complement, slope = z * 0, z * 0
    if anywhere(size >= radius):
        complement, slope = exponential_mixture(z, p, _SERIES + terms)
    if anywhere(size < radius):
        # The terms in z^(shape - 1) and in the nearest whole power of z each have a pole at whole shapes. Their sum has
        # none: it is factor z^power (exp(offset (log z + log_factor)) - 1), where offset = shape - 1 - power.
        singular = expm1((log(z) + p[_LOG_FACTOR]) * p[_OFFSET]) * p[_FACTOR]
        for _ in range(int(p[_POWER])):
            singular = singular * z
        g = exp(z) * (polynomial(z, p, _SERIES, terms_needed(size, terms))[0] + singular)
        complement = where(size < radius, z * g, complement)
        slope = where(size < radius, (z + p[_SHAPE]) * g - 1, slope)
    origin = size < _ORIGIN
    complement, slope = where(origin, s * mean, complement), where(origin, s * 0 + mean, slope * scale)
    valid = real(z) >= size * -LEEWAY
    return where(valid, complement, s * NAN), where(valid, slope, s * NAN)


def _step(shape: float, nats: float) -> float:
    """The step in log T at which the trapezoid rule has an error of exp(-nats).

    That error is the characteristic function of log T at the frequency 2 pi / step, here by Stirling's formula.
    """
    frequency = 26.0  # where the search starts; it ends within 2% of the least that will do
    while frequency * math.atan(frequency / shape) - (shape + 0.5) / 2 * math.log1p((frequency / shape) ** 2) < nats:
        frequency *= 1.02
    return 2 * math.pi / frequency


def _mixture(shape: float, radius: float, arithmetic: Arithmetic) -> Numbers:
    """The pairs (1 / t, weight / t) of a trapezoid rule in u = log(T / shape), good for |z| >= radius."""
    nats = 1 - math.log(arithmetic.epsilon)
    step = _step(shape, nats)
    k = np.arange(-800, 200)  # wider than the nodes that count, for any shape above 1
    u = arithmetic.reals(k[shape * (k * step - np.expm1(k * step)) > -nats - 2]) * step
    rates = exp(u) * shape
    weights = exp((u - expm1(u)) * shape)
    weights = weights / (math.fsum(weights) if arithmetic is DOUBLES else weights.sum())
    if arithmetic is DOUBLES:
        slow = np.searchsorted(rates, radius / 4)
        slow_rates, slow_weights = gauss_rule(rates[:slow], weights[:slow], _SLOW_NODES)
        rates, weights = np.append(slow_rates, rates[slow:]), np.append(slow_weights, weights[slow:])
    return np.column_stack([1 / rates, weights / rates])[::-1].ravel()


@lru_cache(maxsize=256)
def _table(shape: float, arithmetic: Arithmetic) -> Numbers:
    """The parameters from the shape on."""
    radius = 1.0 if shape < _LARGEST_SHAPE_OF_SERIES else 0.0
    terms = TERMS[arithmetic]
    work = working_context(_TABLE_BITS)
    exponent, power = work.mpf(shape) - 1, round(shape) - 1
    series = [0 if k == power else (-1) ** k / (math.factorial(k) * (exponent - k)) for k in range(terms)]
    offset = exponent - power or work.ldexp(1, -_WHOLE_OFFSET_BITS)
    if power < terms:
        log_factor = work.ln(work.gamma(1 - offset) / math.prod(1 + offset / k for k in range(1, power + 1))) / offset
        factor = -((-1) ** power) / (math.factorial(power) * offset)
    else:  # the singular term is below the precision
        power = log_factor = factor = 0
    head = arithmetic.reals([shape, radius, power, offset, log_factor, factor, terms, *series])
    return np.concatenate([head, _mixture(shape, radius, arithmetic)])


def lomax_parameters(shape: float, mean: Scalar, number: Number) -> Parameters:
    """What `lomax_transform` reads."""
    if (arithmetic := arithmetic_for(number)) not in TERMS:
        return precise_lomax(shape, mean, arithmetic.context)
    return np.concatenate([arithmetic.reals([mean, mean * (shape - 1)]), _table(shape, arithmetic)])
