"""Arrays of double-double numbers: each is the unevaluated sum of two doubles, which holds about 31 digits.

The sums and products follow from the fact that the rounding error of a sum or a product of two doubles is itself a
double, which a few more operations give exactly. They act on real and imaginary parts alike.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

Doubles = NDArray[Any]
"""Real or complex doubles."""

FUNCTIONS: dict[Any, Callable[..., Any]] = {}
"""What NumPy's functions do when an argument holds pairs. The module `extended` adds the elementary functions."""

_SPLITTER = 2.0**27 + 1
"""Multiplying by this splits a double into halves of 26 bits, whose products are exact."""
_BLOCK = 1 << 15
"""A matrix product works on about this many terms at a time, which stay in the processor's cache."""


def two_sum(a: Any, b: Any) -> tuple[Any, Any]:
    """The rounded sum, and its rounding error."""
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


def renormalised(large: Any, small: Any) -> tuple[Any, Any]:
    """As `two_sum`, where the first term is known to be the larger."""
    total = large + small
    return total, small - (total - large)


def _halves(a: Doubles) -> tuple[Doubles, Doubles]:
    scaled = a * _SPLITTER
    upper = scaled - (scaled - a)
    return upper, a - upper


def _two_product(a: Doubles, b: Doubles) -> tuple[Doubles, Doubles]:
    """The rounded product and its rounding error; `b` is real, or purely imaginary."""
    (a_upper, a_lower), (b_upper, b_lower) = _halves(a), _halves(b)
    product = a * b
    return product, ((a_upper * b_upper - product) + a_upper * b_lower + a_lower * b_upper) + a_lower * b_lower


def _rearranging(name: str) -> Callable[..., "Pairs"]:
    return lambda self, *args, **kwargs: self.map(lambda part: getattr(part, name)(*args, **kwargs))


class Pairs(NDArrayOperatorsMixin):
    """An array of `high + low`, with the operators, indexing and common functions of a NumPy array."""

    __slots__ = ("high", "low")

    def __init__(self, high: Any, low: Any) -> None:
        self.high: Doubles = np.asarray(high)
        self.low: Doubles = np.asarray(low)

    @classmethod
    def of(cls, values: Any) -> "Pairs":
        """From doubles, whole numbers, fractions or mpmath numbers; or from a list of arrays."""
        if isinstance(values, Pairs):
            return values
        if isinstance(values, list | tuple) and any(isinstance(entry, Pairs) for entry in values):
            return _joining(np.stack)(values)
        given = np.asarray(values)
        if given.dtype != object:
            high = given if given.dtype.kind == "c" else given.astype(float)
            return cls(high, np.zeros_like(high))
        kind = complex if any(x.imag for x in given.flat) else float
        entries = [x if kind is complex else x.real for x in given.flat]
        highs = [kind(x) for x in entries]
        lows = [kind(x - type(x)(high)) if abs(high) < math.inf else 0 for x, high in zip(entries, highs, strict=True)]
        return cls(np.reshape(highs, given.shape), np.array(lows, kind).reshape(given.shape))

    def map(self, function: Callable[[Doubles], Any]) -> "Pairs":
        """Apply to both halves a function that rounds nothing, such as a selection or a scaling by a power of 2."""
        return Pairs(function(self.high), function(self.low))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Doubles:
        if dtype is None or dtype == object:  # noqa: E721
            raise TypeError("an array of pairs is rounded only on request; give float or complex as the dtype")
        return self.astype(dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None) -> Any:
        # An operator such as += gives a new array, so the caller's `out` is not written.
        if method != "__call__" or ufunc not in FUNCTIONS:
            return NotImplemented
        return FUNCTIONS[ufunc](*map(Pairs.of, inputs))

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return FUNCTIONS[function](*args, **kwargs) if function in FUNCTIONS else NotImplemented

    def __len__(self) -> int:
        return len(self.high)

    def __iter__(self) -> Iterator["Pairs"]:
        return map(Pairs, self.high, self.low)

    def __getitem__(self, where: Any) -> "Pairs":
        return Pairs(self.high[where], self.low[where])

    def __setitem__(self, where: Any, values: Any) -> None:
        given = Pairs.of(values)
        self.high[where], self.low[where] = given.high, given.low

    def __float__(self) -> float:
        return float(self.high)

    def __repr__(self) -> str:
        return f"Pairs({self.high!r}, {self.low!r})"

    def astype(self, dtype: Any) -> Doubles:
        """Rounded to an array of NumPy."""
        return self.high.astype(dtype)

    shape = property(lambda self: self.high.shape)
    ndim = property(lambda self: self.high.ndim)
    size = property(lambda self: self.high.size)
    real = property(lambda self: self.map(np.real))
    imag = property(lambda self: self.map(np.imag))
    T = property(lambda self: self.map(np.transpose))
    conj = _rearranging("conj")
    copy = _rearranging("copy")
    ravel = _rearranging("ravel")
    repeat = _rearranging("repeat")
    reshape = _rearranging("reshape")
    swapaxes = _rearranging("swapaxes")

    def sum(self, axis: int = 0) -> "Pairs":
        """By adding the two halves of the axis until one term is left."""
        terms: Any = self.map(lambda part: np.moveaxis(part, axis, 0))
        while len(terms) > 1:
            half = len(terms) // 2
            terms = np.concatenate([add(terms[:half], terms[half : 2 * half]), terms[2 * half :]])
        return terms[0] if len(terms) else terms.map(lambda part: part.sum(axis=0))


def add(a: Pairs, b: Pairs) -> Pairs:
    total, error = two_sum(a.high, b.high)
    return Pairs(*renormalised(total, error + (a.low + b.low)))


def subtract(a: Pairs, b: Pairs) -> Pairs:
    return add(a, b.map(np.negative))


def multiply(a: Pairs, b: Pairs) -> Pairs:
    if a.high.dtype.kind != "c":
        a, b = b, a
    product, error = _two_product(a.high, b.high.real)
    if b.high.dtype.kind == "c":
        turned, turned_error = _two_product(a.high, 1j * b.high.imag)
        product, sum_error = two_sum(product, turned)
        return Pairs(*two_sum(product, error + turned_error + sum_error + (a.high * b.low + a.low * b.high)))
    return Pairs(*renormalised(product, error + (a.high * b.low + a.low * b.high)))


def divide(a: Pairs, b: Pairs) -> Pairs:
    """The quotient in doubles, corrected by the quotient of its remainder."""
    first = a.high / b.high
    remainder = subtract(a, multiply(b, Pairs.of(first)))
    return Pairs(*two_sum(first, remainder.high / b.high))


def _matmul(a: Pairs, b: Pairs) -> Pairs:
    """Of vectors and matrices, or of stacks of matrices of one height."""
    if b.ndim == 1:
        return multiply(a, b).sum(axis=-1)
    if a.ndim == 1:
        return multiply(a[:, None], b).sum(axis=-2)
    rows = max(1, _BLOCK // max(b.size, 1))
    blocks = (a[..., first : first + rows, :, None] for first in range(0, a.shape[-2], rows))
    return _joining(np.concatenate)([multiply(block, b[..., None, :, :]).sum(axis=-2) for block in blocks], axis=-2)


def _cumsum(terms: Pairs) -> Pairs:
    """Along the first axis, by adding shifted copies at distances 1, 2, 4 and so on."""
    distance = 1
    while distance < len(terms):
        terms = _joining(np.concatenate)([terms[:distance], add(terms[distance:], terms[:-distance])])
        distance *= 2
    return terms


def _joining(function: Callable[..., Any]) -> Callable[..., Pairs]:
    def joined(arrays: Any, *args: Any, **kwargs: Any) -> Pairs:
        parts = [Pairs.of(array) for array in arrays]
        highs, lows = [part.high for part in parts], [part.low for part in parts]
        return Pairs(function(highs, *args, **kwargs), function(lows, *args, **kwargs))

    return joined


def _on_both_halves(function: Callable[..., Any]) -> Callable[..., Pairs]:
    return lambda array, *args, **kwargs: array.map(lambda part: function(part, *args, **kwargs))


def _comparing(relation: np.ufunc) -> Callable[[Pairs, Pairs], Any]:
    return lambda a, b: np.where(a.high == b.high, relation(a.low, b.low), relation(a.high, b.high))


FUNCTIONS |= {np.add: add, np.subtract: subtract, np.multiply: multiply, np.divide: divide, np.matmul: _matmul}
FUNCTIONS |= {np.cumsum: _cumsum, np.absolute: lambda z: abs(z.high)}
FUNCTIONS |= {np.ndim: lambda z: z.ndim, np.shape: lambda z: z.shape}
FUNCTIONS[np.where] = lambda chosen, *both: _joining(lambda parts: np.where(chosen, *parts))(both)
FUNCTIONS |= {join: _joining(join) for join in (np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack)}
FUNCTIONS |= {
    function: _on_both_halves(function)
    for function in (np.negative, np.conj, np.real, np.imag, np.broadcast_to, np.tile, np.moveaxis, np.atleast_2d)
}
FUNCTIONS |= {
    relation: _comparing(relation)
    for relation in (np.equal, np.not_equal, np.less, np.less_equal, np.greater, np.greater_equal)
}
