"""Vectors of doubles in LLVM's language, with Python's operators, and the elementary functions on them.

Nothing here computes a value: each operator and function emits the instructions that will. None emits a branch, so all
the lanes of a vector run in step. A *mask* is a vector of truth values, by which `select` chooses lane by lane.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from llvmlite import ir
from numba.core import cgutils

Operand = Any
"""A `Real`, a `Complex`, a `pairs.Pair` or a Python number. An operator's result has the widest of its operands' types,
which a type checker cannot express."""

# The layout of a double.
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_BITS_OF_ONE, _BITS_OF_SQRT_HALF = 0x3FF0000000000000, 0x3FE6A09E667F3BCD

ROUNDER = 1.5 * 2.0**_MANTISSA_BITS
"""Adding this rounds a double to a whole number, which then stands in the low bits of the sum."""
EXP_RANGE = -709.0, 710.0
"""At these ends the reduced exp gets the exponent bits of 0 and of infinity."""
SMALL_NORM = 0.25
"""Below this |z|^2, log(1 + z) is worked out without forming 1 + z."""
_TINY = 1e-300
"""Added to a divisor, it turns 0 / 0 into 0."""
_LARGEST_HALF_ANGLE = 0.8
"""Just above pi / 4. Only a phase beyond 1e15 is reduced to more; it has no digits, but must stay bounded."""

# log 2 and pi as sums of pieces so short that their multiples are exact (the reduction of Cody and Waite).
_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)
_PI = (3.1415926534682512, 1.2154201012607932e-10, 4.044532497591901e-21)

# Taylor coefficients, lowest power first. Each series ends where its terms fall below the rounding of a double.
_EXP = [1 / math.factorial(n) for n in range(2, 14)]
"""(exp(r) - 1 - r) / r^2, for |r| <= log(2) / 2."""
_SINE = [(-1) ** n / math.factorial(2 * n + 1) for n in range(1, 9)]
"""(sin(r) - r) / r^3 in r^2, for |r| <= pi / 4."""
_COSINE = [(-1) ** n / math.factorial(2 * n) for n in range(9)]
_ARTANH = [2 / (2 * n + 1) for n in range(1, 11)]
"""2 (artanh(t) - t) / t^3 in t^2, for |t| <= 0.172."""
_ARCTAN = [(-1) ** n / (2 * n + 1) for n in range(1, 20)]
"""(arctan(t) - t) / t^3 in t^2, for |t| <= tan(pi / 8)."""


def shuffle(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, lanes: Iterable[int]) -> ir.Value:
    """The vector of these lanes, counted through `a` and then `b`."""
    order = list(lanes)
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


@dataclass(frozen=True)
class Real:
    """A vector of doubles, and the builder to which operations on it are emitted."""

    builder: ir.IRBuilder
    value: ir.Value

    flags: ClassVar[tuple[str, ...]] = ("contract",)
    """The compiler may fuse a product with a sum."""

    @classmethod
    def broadcast(cls, builder: ir.IRBuilder, scalar: ir.Value, width: int) -> Self:
        empty = ir.Constant(ir.VectorType(ir.DoubleType(), width), ir.Undefined)
        first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
        return cls(builder, shuffle(builder, first, first, [0] * width))

    @property
    def width(self) -> int:
        return self.value.type.count

    def holding(self, value: ir.Value) -> Self:
        return type(self)(self.builder, value)

    def like(self, other: "Real | float") -> "Real":
        """A vector as it is, or a constant in every lane of a vector of this width."""
        return other if isinstance(other, Real) else self.broadcast(self.builder, ir.DoubleType()(other), self.width)

    def integers(self, value: int) -> ir.Constant:
        return ir.Constant(ir.VectorType(ir.IntType(64), self.width), [value] * self.width)

    def _binary(self, name: str, other: Operand) -> Operand:
        if not isinstance(other, Real | float | int):
            return NotImplemented
        return self.holding(getattr(self.builder, name)(self.value, self.like(other).value, flags=self.flags))

    def intrinsic(self, name: str, *others: "Real | float") -> "Real":
        """LLVM's function of this name, such as "sqrt" or "fma", with this vector as its first argument."""
        signature = ir.FunctionType(self.value.type, [self.value.type] * (1 + len(others)))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.v{self.width}f64")
        return self.holding(self.builder.call(function, [self.like(x).value for x in (self, *others)]))

    def compare(self, relation: str, other: "Real | float") -> ir.Value:
        """The mask of a relation such as "<". It is false for NaN."""
        return self.builder.fcmp_ordered(relation, self.value, self.like(other).value)

    def select(self, mask: ir.Value, other: "Real | float") -> "Real":
        """This vector where the mask is set, and `other` elsewhere."""
        return self.holding(self.builder.select(mask, self.value, self.like(other).value))

    def clip(self, low: float, high: float) -> "Real":
        raised = self.like(low).select(self.compare("<", low), self)
        return self.like(high).select(self.compare(">", high), raised)

    def polynomial(self, coefficients: list[float]) -> "Real":
        """Horner's rule, for coefficients with the lowest power first."""
        total = self.like(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            total = total * self + coefficient
        return total

    def bits(self) -> ir.Value:
        return self.builder.bitcast(self.value, self.integers(0).type)

    def from_bits(self, bits: ir.Value) -> "Real":
        return self.holding(self.builder.bitcast(bits, self.value.type))

    def __add__(self, other: Operand) -> Operand:
        return self._binary("fadd", other)

    def __sub__(self, other: Operand) -> Operand:
        return self._binary("fsub", other)

    def __mul__(self, other: Operand) -> Operand:
        return self._binary("fmul", other)

    def __truediv__(self, other: Operand) -> Operand:
        return self._binary("fdiv", other)

    def __neg__(self) -> "Real":
        return self.holding(self.builder.fneg(self.value))

    def __abs__(self) -> "Real":
        return self.intrinsic("fabs")


@dataclass(frozen=True)
class Complex:
    """A vector of complex numbers. Moduli must stay within 1e-150 and 1e150, since nothing is rescaled."""

    real: Operand
    """A `Real`, or a pair of them in extended precision."""
    imag: Operand

    def norm(self) -> Operand:
        """The squared modulus."""
        return self.real * self.real + self.imag * self.imag

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)

    def select(self, mask: ir.Value, other: "Complex") -> "Complex":
        return Complex(self.real.select(mask, other.real), self.imag.select(mask, other.imag))

    def __add__(self, other: Operand) -> "Complex":
        if isinstance(other, Complex):
            return Complex(self.real + other.real, self.imag + other.imag)
        return Complex(self.real + other, self.imag)

    def __mul__(self, other: Operand) -> "Complex":
        if isinstance(other, Complex):
            return Complex(
                self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
            )
        return Complex(self.real * other, self.imag * other)

    def __sub__(self, other: Operand) -> "Complex":
        return self + -other

    def __rsub__(self, other: Real) -> "Complex":
        return -self + other

    def __truediv__(self, other: Operand) -> "Complex":
        if isinstance(other, Complex):
            return self * other.conjugate() / other.norm()
        if isinstance(self.real, Real):
            return self * (self.real.like(1.0) / other)
        # The reciprocal of a large norm is so small that the low half of a pair would underflow.
        return Complex(self.real / other, self.imag / other)

    def __rtruediv__(self, other: Real) -> "Complex":
        if isinstance(self.real, Real):
            return self.conjugate() * (other / self.norm())
        return self.conjugate() * other / self.norm()

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)

    def __abs__(self) -> Real:
        return self.norm().intrinsic("sqrt")

    __radd__, __rmul__ = __add__, __mul__


def _reduced(x: Real, period: tuple[float, ...]) -> tuple[Real, ir.Value]:
    """x - k period for the nearest whole k, and k in the low bits of an integer."""
    shifted = x * (1 / sum(period)) + ROUNDER
    for piece in period:
        x = x - (shifted - ROUNDER) * piece
    return x, shifted.bits()


def power_of_two(x: Real, k: ir.Value) -> Real:
    """2^k in a vector like x, for the k in the low bits of an integer."""
    return x.from_bits(x.builder.shl(x.builder.add(k, x.integers(_EXPONENT_BIAS)), x.integers(_MANTISSA_BITS)))


def _exponentials(x: Real) -> tuple[Real, Real]:
    """exp(x) and exp(x) - 1."""
    r, k = _reduced(x.clip(*EXP_RANGE), _LOG_2)
    power = power_of_two(x, k)
    small = r + r * r * r.polynomial(_EXP)
    return power * (small + 1), power * small + (power - 1)


def _sine_and_versine(y: Real) -> tuple[Real, Real]:
    """sin y and 1 - cos y, from the half angle."""
    r, k = _reduced(y, _PI)
    half = (r * 0.5).clip(-_LARGEST_HALF_ANGLE, _LARGEST_HALF_ANGLE)
    square = half * half
    sine = half + half * square * square.polynomial(_SINE)
    cosine = square.polynomial(_COSINE)
    # An odd multiple of pi turns the half angle by a right angle, which exchanges its sine and cosine.
    odd = y.builder.trunc(k, ir.VectorType(ir.IntType(1), y.width))
    turned = cosine.select(odd, sine)
    return (-sine).select(odd, sine) * cosine * 2, turned * turned * 2


def _logarithm(x: Real) -> Real:
    """log x = k log 2 + 2 artanh((m - 1) / (m + 1)), where x = 2^k m and m lies between sqrt(1/2) and sqrt(2)."""
    builder = x.builder
    shift = x.integers(_MANTISSA_BITS)
    biased = builder.lshr(builder.add(x.bits(), x.integers(_BITS_OF_ONE - _BITS_OF_SQRT_HALF)), shift)
    mantissa = x.from_bits(builder.sub(x.bits(), builder.shl(builder.sub(biased, x.integers(_EXPONENT_BIAS)), shift)))
    whole = 2.0**_MANTISSA_BITS  # its low bits count in units of 1, which turns an integer into a double
    k = x.from_bits(builder.or_(biased, x.like(whole).bits())) - (whole + _EXPONENT_BIAS)
    t = (mantissa - 1) / (mantissa + 1)
    series = t * 2 + t * t * t * (t * t).polynomial(_ARTANH)
    finite = k * _LOG_2[0] + (series + k * _LOG_2[1])
    return x.like(-math.inf).select(x.compare("==", 0.0), finite.select(x.compare("<", math.inf), x))


def _argument(z: Complex) -> Real:
    """The angle of z. Reflections bring it into the first octant, and a turn by pi / 4 to within pi / 8 of 0."""
    x, y = abs(z.real), abs(z.imag)
    steep = y.compare(">", x)
    low, high = x.select(steep, y), y.select(steep, x)
    wide = low.compare(">", high * math.tan(math.pi / 8))
    t = (low - high).select(wide, low) / (low + high).select(wide, high + _TINY)
    angle = t + t * t * t * (t * t).polynomial(_ARCTAN)
    angle = (angle + math.pi / 4).select(wide, angle)
    angle = (-angle + math.pi / 2).select(steep, angle)
    return (-angle + math.pi).select(z.real.compare("<", 0.0), angle).intrinsic("copysign", z.imag)


def exp(z: Complex) -> Complex:
    modulus = _exponentials(z.real)[0]
    sine, versine = _sine_and_versine(z.imag)
    return Complex(modulus - modulus * versine, modulus * sine)


def expm1(z: Complex) -> Complex:
    modulus, growth = _exponentials(z.real)
    sine, versine = _sine_and_versine(z.imag)
    return Complex(growth - modulus * versine, modulus * sine)


def log(z: Complex) -> Complex:
    return Complex(_logarithm(z.norm()) * 0.5, _argument(z))


def log1p(z: Complex) -> Complex:
    small = z.norm().compare("<", SMALL_NORM)
    excess = z.real * (z.real + 2) + z.imag * z.imag  # |1 + z|^2 - 1
    norm = (excess + 1).select(small, (z + 1).norm())
    lost = ((excess - (norm - 1)) / norm).select(small, 0.0)  # what adding 1 rounded away
    return Complex((_logarithm(norm) + lost) * 0.5, _argument(z + 1))


def sqrt(z: Complex) -> Complex:
    """The larger of its two parts comes from a sum, and the smaller from a quotient, so that nothing cancels."""
    large = ((abs(z) + abs(z.real)) * 0.5).intrinsic("sqrt")
    small = z.imag / (large * 2 + _TINY)
    left = z.real.compare("<", 0.0)
    return Complex(abs(small).select(left, large), large.intrinsic("copysign", z.imag).select(left, small))
