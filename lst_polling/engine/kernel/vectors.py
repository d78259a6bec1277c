"""Vectors of doubles in LLVM's language, with Python's operators, and the elementary functions on them.

Each function here emits instructions; none has a branch, so all lanes run in step.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from llvmlite import ir
from numba.core import cgutils


def shuffle(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, lanes: Iterable[int]) -> ir.Value:
    order = list(lanes)
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


@dataclass(frozen=True)
class Real:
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
        return other if isinstance(other, Real) else self.broadcast(self.builder, ir.DoubleType()(other), self.width)

    def integers(self, value: int) -> ir.Constant:
        return ir.Constant(ir.VectorType(ir.IntType(64), self.width), [value] * self.width)

    def _binary(self, name: str, other: Any) -> Any:
        if not isinstance(other, Real | float | int):
            return NotImplemented
        return self.holding(getattr(self.builder, name)(self.value, self.like(other).value, flags=self.flags))

    def intrinsic(self, name: str, *others: "Real | float") -> "Real":
        signature = ir.FunctionType(self.value.type, [self.value.type] * (1 + len(others)))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.v{self.width}f64")
        return self.holding(self.builder.call(function, [self.like(x).value for x in (self, *others)]))

    def compare(self, relation: str, other: "Real | float") -> ir.Value:
        return self.builder.fcmp_ordered(relation, self.value, self.like(other).value)

    def select(self, mask: ir.Value, other: "Real | float") -> "Real":
        """This where the mask is set, and the other elsewhere."""
        return self.holding(self.builder.select(mask, self.value, self.like(other).value))

    def clip(self, low: float, high: float) -> "Real":
        raised = self.like(low).select(self.compare("<", low), self)
        return self.like(high).select(self.compare(">", high), raised)

    def polynomial(self, coefficients: list[float]) -> "Real":
        """Lowest power first."""
        total = self.like(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            total = total * self + coefficient
        return total

    def bits(self) -> ir.Value:
        return self.builder.bitcast(self.value, self.integers(0).type)

    def from_bits(self, bits: ir.Value) -> "Real":
        return self.holding(self.builder.bitcast(bits, self.value.type))

    def __add__(self, other: Any) -> Any:
        return self._binary("fadd", other)

    def __sub__(self, other: Any) -> Any:
        return self._binary("fsub", other)

    def __mul__(self, other: Any) -> Any:
        return self._binary("fmul", other)

    def __truediv__(self, other: Any) -> Any:
        return self._binary("fdiv", other)

    def __neg__(self) -> "Real":
        return self.holding(self.builder.fneg(self.value))

    def __abs__(self) -> "Real":
        return self.intrinsic("fabs")


@dataclass(frozen=True)
class Complex:
    """Moduli must stay within 1e-150 and 1e150, since nothing is rescaled before it is squared."""

    real: Any
    """A `Real`, or a pair of them in extended precision."""
    imag: Any

    def norm(self) -> Any:
        return self.real * self.real + self.imag * self.imag

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)

    def select(self, mask: ir.Value, other: "Complex") -> "Complex":
        return Complex(self.real.select(mask, other.real), self.imag.select(mask, other.imag))

    def __add__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            return Complex(self.real + other.real, self.imag + other.imag)
        return Complex(self.real + other, self.imag)

    def __mul__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            return Complex(
                self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
            )
        return Complex(self.real * other, self.imag * other)

    def __sub__(self, other: Any) -> "Complex":
        return self + -other

    def __rsub__(self, other: Real) -> "Complex":
        return -self + other

    def __truediv__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            return self * other.conjugate() / other.norm()
        return self * (self.real.like(1.0) / other)

    def __rtruediv__(self, other: Real) -> "Complex":
        return self.conjugate() * (other / self.norm())

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)

    def __abs__(self) -> Real:
        return self.norm().intrinsic("sqrt")

    __radd__, __rmul__ = __add__, __mul__


# Adding this rounds to a whole number, which then stands in the low bits.
ROUNDER = 1.5 * 2.0**52
# log 2 and pi in pieces so short that their multiples are exact.
_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)
_PI = (3.1415926534682512, 1.2154201012607932e-10, 4.044532497591901e-21)


def _reduced(x: Real, period: tuple[float, ...]) -> tuple[Real, ir.Value]:
    """x - k period for the nearest whole k, and k in the low bits of an integer."""
    shifted = x * (1 / sum(period)) + ROUNDER
    for piece in period:
        x = x - (shifted - ROUNDER) * piece
    return x, shifted.bits()


def power_of_two(x: Real, k: ir.Value) -> Real:
    """2^k in a vector like x, for the k in the low bits of an integer."""
    return x.from_bits(x.builder.shl(x.builder.add(k, x.integers(1023)), x.integers(52)))


def _exponentials(x: Real) -> tuple[Real, Real]:
    """exp(x) and exp(x) - 1."""
    r, k = _reduced(x.clip(-709.0, 710.0), _LOG_2)  # the ends give the exponents of 0 and of infinity
    power = power_of_two(x, k)
    small = r + r * r * r.polynomial([1 / math.factorial(n) for n in range(2, 14)])
    return power * (small + 1), power * small + (power - 1)


def _sine_and_versine(y: Real) -> tuple[Real, Real]:
    """sin y and 1 - cos y, from the half angle."""
    r, k = _reduced(y, _PI)
    half = (r * 0.5).clip(-0.8, 0.8)  # a phase beyond 1e15 has no digits, but must stay bounded
    square = half * half
    sine = half + half * square * square.polynomial([(-1) ** n / math.factorial(2 * n + 1) for n in range(1, 9)])
    cosine = square.polynomial([(-1) ** n / math.factorial(2 * n) for n in range(9)])
    odd = y.builder.trunc(k, ir.VectorType(ir.IntType(1), y.width))
    turned = cosine.select(odd, sine)
    return (-sine).select(odd, sine) * cosine * 2, turned * turned * 2


def _logarithm(x: Real) -> Real:
    builder = x.builder
    # Split off the power of 2 so that the mantissa lies between sqrt(1/2) and sqrt(2).
    exponent = builder.lshr(builder.add(x.bits(), x.integers(0x3FF0000000000000 - 0x3FE6A09E667F3BCD)), x.integers(52))
    mantissa = x.from_bits(builder.sub(x.bits(), builder.shl(builder.sub(exponent, x.integers(1023)), x.integers(52))))
    k = x.from_bits(builder.or_(exponent, x.like(2.0**52).bits())) - (2.0**52 + 1023)
    t = (mantissa - 1) / (mantissa + 1)
    series = t * 2 + t * t * t * (t * t).polynomial([2 / (2 * n + 1) for n in range(1, 11)])
    finite = k * _LOG_2[0] + (series + k * _LOG_2[1])
    return x.like(-math.inf).select(x.compare("==", 0.0), finite.select(x.compare("<", math.inf), x))


def _argument(z: Complex) -> Real:
    x, y = abs(z.real), abs(z.imag)
    steep = y.compare(">", x)
    low, high = x.select(steep, y), y.select(steep, x)
    wide = low.compare(">", high * math.tan(math.pi / 8))
    t = (low - high).select(wide, low) / (low + high).select(wide, high + 1e-300)
    angle = t + t * t * t * (t * t).polynomial([(-1) ** n / (2 * n + 1) for n in range(1, 20)])
    angle = (angle + math.pi / 4).select(wide, angle)
    angle = (-angle + math.pi / 2).select(steep, angle)
    return (-angle + math.pi).select(z.real.compare("<", 0.0), angle).intrinsic("copysign", z.imag)


def exp(z: Complex) -> Complex:
    modulus, (sine, versine) = _exponentials(z.real)[0], _sine_and_versine(z.imag)
    return Complex(modulus - modulus * versine, modulus * sine)


def expm1(z: Complex) -> Complex:
    (modulus, growth), (sine, versine) = _exponentials(z.real), _sine_and_versine(z.imag)
    return Complex(growth - modulus * versine, modulus * sine)


def log(z: Complex) -> Complex:
    return Complex(_logarithm(z.norm()) * 0.5, _argument(z))


def log1p(z: Complex) -> Complex:
    small = z.norm().compare("<", 0.25)
    excess = z.real * (z.real + 2) + z.imag * z.imag
    norm = (excess + 1).select(small, (z + 1).norm())
    lost = ((excess - (norm - 1)) / norm).select(small, 0.0)  # what adding 1 rounded away
    return Complex((_logarithm(norm) + lost) * 0.5, _argument(z + 1))


def sqrt(z: Complex) -> Complex:
    large = ((abs(z) + abs(z.real)) * 0.5).intrinsic("sqrt")
    small = z.imag / (large * 2 + 1e-300)
    left = z.real.compare("<", 0.0)
    return Complex(abs(small).select(left, large), large.intrinsic("copysign", z.imag).select(left, small))
