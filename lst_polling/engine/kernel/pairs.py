"""Vectors of double-double numbers in LLVM's language, and the elementary functions on them.

The algorithms are those of `inversion.arithmetic.extended`, but a fused multiply-add gives a product's error.
Only exp needs a series. The other functions take one step of Newton's method from their value in doubles.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps

from llvmlite import ir
from numba.core import cgutils

from inversion.arithmetic.extended import HALF_PI, HALVINGS, LOG_2, PRECISE_TERMS, SERIES
from inversion.arithmetic.pairs import renormalised, two_sum
from lst_polling.engine.kernel import vectors
from lst_polling.engine.kernel.vectors import EXP_RANGE, ROUNDER, SMALL_NORM, Complex, Operand, Real

_LARGEST_PHASE = 1e15
"""Up to here `ROUNDER` finds the nearest multiple of pi / 2. A larger phase is replaced by 0, to stay bounded."""
_TINY = 1e-150
"""Added to a complex divisor, whose square must not underflow, it turns 0 / 0 into 0."""


class Unfused(Real):
    """Rounded after every operation, since the rounding errors are what the second double of a pair recovers."""

    flags = ()


@dataclass(frozen=True)
class Pair:
    """high + low. The other operand of an operator may be a pair, a vector of doubles or a constant."""

    high: Real
    low: Real

    def like(self, other: "Pair | Real | float") -> "Pair":
        return other if isinstance(other, Pair) else Pair(self.high.like(other), self.high.like(0.0))

    def select(self, mask: ir.Value, other: "Pair") -> "Pair":
        return Pair(self.high.select(mask, other.high), self.low.select(mask, other.low))

    def scaled(self, power_of_two: Real | float) -> "Pair":
        return Pair(self.high * power_of_two, self.low * power_of_two)

    def __add__(self, other: Operand) -> Operand:
        if isinstance(other, Complex):
            return NotImplemented
        high = other.high if isinstance(other, Pair) else self.high.like(other)
        low = self.low + other.low if isinstance(other, Pair) else self.low
        total, error = two_sum(self.high, high)
        return Pair(*renormalised(total, error + low))

    def __mul__(self, other: Operand) -> Operand:
        if isinstance(other, Complex):
            return NotImplemented
        high = other.high if isinstance(other, Pair) else other
        product = self.high * high
        error = self.low.intrinsic("fma", high, self.high.intrinsic("fma", high, -product))
        if isinstance(other, Pair):
            error = self.high.intrinsic("fma", other.low, error)
        return Pair(*renormalised(product, error))

    def __truediv__(self, other: Operand) -> Operand:
        if isinstance(other, Complex):
            return NotImplemented
        divisor = self.like(other)
        first = self.high / divisor.high
        return Pair(*renormalised(first, (self - divisor * first).high / divisor.high))

    def __neg__(self) -> "Pair":
        return Pair(-self.high, -self.low)

    def __sub__(self, other: Operand) -> Operand:
        return self + -other

    def __rsub__(self, other: Real) -> "Pair":
        return -self + other

    def __rtruediv__(self, other: Real) -> "Pair":
        return self.like(other) / self

    __radd__, __rmul__ = __add__, __mul__


def rounded(x: Operand) -> Operand:
    """A real or complex vector in doubles."""
    if isinstance(x, Complex):
        return Complex(rounded(x.real), rounded(x.imag))
    return x.high if isinstance(x, Pair) else x


def widened(x: Operand) -> Operand:
    """A real or complex vector in pairs."""
    if isinstance(x, Complex):
        return Complex(widened(x.real), widened(x.imag))
    return x if isinstance(x, Pair) else Pair(x, x.like(0.0))


def flattened(z: Complex) -> list[ir.Value]:
    """The four vectors of a complex pair, in the order in which they lie in memory."""
    return [z.real.high.value, z.real.low.value, z.imag.high.value, z.imag.low.value]


def assembled(builder: ir.IRBuilder, values: list[ir.Value]) -> Complex:
    """The inverse of `flattened`."""
    parts = [Unfused(builder, value) for value in values]
    return Complex(Pair(*parts[:2]), Pair(*parts[2:]))


def _out_of_line(emit: Callable[[Complex], tuple[Complex, Complex]]) -> Callable[[Complex], tuple[Complex, Complex]]:
    """Emit a long function once in a module and call it, which keeps the time to compile short."""

    @wraps(emit)
    def call(z: Complex) -> tuple[Complex, Complex]:
        builder = z.real.high.builder
        vector = z.real.high.value.type
        signature = ir.FunctionType(ir.LiteralStructType([vector] * 8), [vector] * 4)
        function = cgutils.get_or_insert_function(builder.module, signature, f"pairs{emit.__name__}")
        if function.is_declaration:
            function.linkage = "internal"
            function.attributes.add("noinline")
            body = ir.IRBuilder(function.append_basic_block())
            first, second = emit(assembled(body, list(function.args)))
            body.ret(cgutils.make_anonymous_struct(body, flattened(first) + flattened(second)))
        results = cgutils.unpack_tuple(builder, builder.call(function, flattened(z)))
        return assembled(builder, results[:4]), assembled(builder, results[4:])

    return call


def _less_multiple(x: Pair, period: tuple[float, ...]) -> tuple[Pair, Real, ir.Value]:
    """x - k period for the nearest whole k; then k as a double, and in the low bits of an integer."""
    shifted = x.high * (1 / period[0]) + ROUNDER
    k = shifted - ROUNDER
    return x - x.like(k) * period[0] - x.like(k) * period[1] - k * period[2], k, shifted.bits()


@_out_of_line
def _exponentials(z: Complex) -> tuple[Complex, Complex]:
    """exp(z) and exp(z) - 1."""
    x = z.real.high
    builder = x.builder
    # Reduce the argument: exp(z) = 2^doublings i^quarters exp(level + i angle).
    inside = z.real.like(x.clip(*EXP_RANGE)).select(abs(x).compare(">", -EXP_RANGE[0]), z.real)
    level, doublings, doubling_bits = _less_multiple(inside, LOG_2)
    phase = z.imag.like(0.0).select(abs(z.imag.high).compare(">", _LARGEST_PHASE), z.imag)
    angle, quarters, quarter_bits = _less_multiple(phase, HALF_PI)

    # Sum the series of exp(r) - 1 at a halved argument, and undo each halving by (1 + g)^2 - 1 = g (g + 2).
    r = Complex(level.scaled(0.5**HALVINGS), angle.scaled(0.5**HALVINGS))
    growth = Complex(x.like(0.0), x.like(0.0))
    for high, _ in reversed(SERIES[PRECISE_TERMS:]):
        growth = growth * rounded(r) + high
    for high, low in reversed(SERIES[:PRECISE_TERMS]):
        growth = r * growth + Pair(x.like(high), x.like(low))
    growth = growth * r
    for _ in range(HALVINGS):
        growth = growth * (growth + 2.0)

    # Undo the reduction. If there was none, `growth` is exp(z) - 1 without cancellation.
    odd, opposite = (
        builder.icmp_unsigned("!=", builder.and_(quarter_bits, x.integers(bit)), x.integers(0)) for bit in (1, 2)
    )
    power = growth + 1.0
    factor = vectors.power_of_two(x, doubling_bits)
    power = Complex(-power.imag, power.real).select(odd, power)
    factor = (-factor).select(opposite, factor)
    power = Complex(power.real.scaled(factor), power.imag.scaled(factor))
    return power, growth.select((abs(doublings) + abs(quarters)).compare("==", 0.0), power - 1.0)


def _corrected_logarithm(guess: Complex, excess: Complex) -> Complex:
    """guess + log(1 + excess), for an excess of the size of a rounding error."""
    return excess - rounded(excess) * rounded(excess) * 0.5 + guess


def exp(z: Complex) -> Complex:
    return _exponentials(z)[0]


def expm1(z: Complex) -> Complex:
    return _exponentials(z)[1]


def log(z: Complex) -> Complex:
    guess = vectors.log(rounded(z))
    return _corrected_logarithm(guess, z * exp(widened(-guess)) - 1.0)


def log1p(z: Complex) -> Complex:
    small = rounded(z).norm().compare("<", SMALL_NORM)
    guess = vectors.log1p(rounded(z)).select(small, vectors.log(rounded(z + 1.0)))
    power, growth = _exponentials(widened(-guess))
    return _corrected_logarithm(guess, (z * power + growth).select(small, z * power + power - 1.0))


def sqrt(z: Complex) -> Complex:
    guess = vectors.sqrt(rounded(z))
    return widened(guess) + rounded(z - widened(guess) * guess) / (guess * 2.0 + _TINY)
