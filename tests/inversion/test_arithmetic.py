"""Pairs of doubles against mpmath."""

import operator

import numpy as np
import pytest

from inversion.arithmetic import DOUBLES, EXTENDED, MultiplePrecision, Pairs, arithmetic_of

EXACT = MultiplePrecision.of(60)


def drawn(scale, shape=(40,), kind=complex, seed=0):
    """The same numbers as pairs and in mpmath."""
    x, y = np.random.default_rng(seed).normal(size=(2, *shape))
    high = scale * (x + 1j * y if kind is complex else abs(x))
    pairs = Pairs.of(high) * Pairs(1.0, 1e-17)
    return pairs, exactly(pairs)


def exactly(pairs):
    return EXACT.numbers(pairs.high) + EXACT.numbers(pairs.low)


def assert_close(found, expected, size=None, units=4):
    size = abs(expected) if size is None else size
    assert np.all(np.asarray(abs(exactly(found) - expected) / size, float) <= units * EXTENDED.epsilon)


@pytest.mark.parametrize("kinds", [(float, float), (float, complex), (complex, float), (complex, complex)])
@pytest.mark.parametrize("name", ["add", "sub", "mul", "truediv"])
def test_operators(name, kinds):
    (a, x), (b, y) = drawn(3, kind=kinds[0]), drawn(0.7, kind=kinds[1], seed=1)
    function = getattr(operator, name)
    assert_close(function(a, b), function(x, y), abs(x) + abs(y) if name in ("add", "sub") else None, units=1)


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("scale", [1e-80, 1e-9, 0.02, 0.4, 3, 60])
@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p", "sqrt"])
def test_elementary_functions_keep_their_relative_accuracy(name, scale, kind):
    z, exact = drawn(scale, kind=kind)
    expected = EXACT.apply(name, exact)
    floor = name == "log" or (name == "expm1" and scale > 1)
    assert_close(EXTENDED.apply(name, z), expected, abs(expected) + floor, units=1 + scale * ("exp" in name))


def test_exp_at_the_ends_of_the_range():
    found = EXTENDED.apply("exp", EXTENDED.numbers([-1e150 + 1e150j, -900, np.nan])).astype(complex)
    np.testing.assert_array_equal(found, [0, 0, complex(np.nan, np.nan)])


def test_sums_and_matrix_products():
    (a, x), (b, y) = drawn(1, (5, 37)), drawn(1, (37, 3), seed=1)
    assert_close(a @ b, x @ y, 37)
    assert_close(a[0] @ b, x[0] @ y, 37)
    assert_close(a @ b[:, 0], x @ y[:, 0], 37)
    assert_close(np.cumsum(a[0]), np.cumsum(x[0]), 37)


def test_constants_keep_their_digits_and_arrays_are_not_rounded_by_accident():
    third = EXTENDED.numbers([1]) * (EXTENDED.number(1) / 3)
    assert_close(third, 1 / EXACT.number(3))
    assert_close(EXTENDED.pi, EXACT.pi)
    assert [arithmetic_of(z) for z in (third, np.ones(1), EXACT.reals([1]))] == [EXTENDED, DOUBLES, EXACT]
    with pytest.raises(TypeError, match="rounded only on request"):
        np.array([third, third])


@pytest.mark.parametrize("z", [0, 1e-300, -1e-30, 1e-9 + 2e-9j, 0.3 - 2j, -200, 50j, 2j * np.pi, 1e-20 + 4j * np.pi])
def test_expm1_in_mpmath_keeps_its_digits_near_all_its_zeros(z):
    arithmetic, exact = MultiplePrecision.of(40), MultiplePrecision.of(400).context
    (found,) = arithmetic.apply("expm1", arithmetic.numbers([z]))
    assert abs(exact.exp(z) - 1 - found) <= 2 * arithmetic.epsilon * abs(found)
