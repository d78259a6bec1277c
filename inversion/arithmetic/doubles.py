"""NumPy's arrays of doubles."""

import math

import numpy as np

from inversion.arithmetic.protocol import Array, Floats, Numbers

EPSILON = 2.0**-52


def magnitude(z: Numbers) -> Floats:
    """The moduli as doubles, which is enough for an error estimate or a comparison."""
    return np.asarray(abs(z), dtype=float)


def log1p(z: Numbers) -> Numbers:
    """log(1 + z). NumPy's own loses all digits for tiny complex arguments."""
    if not np.iscomplexobj(z):
        return np.log1p(z)
    x, y = np.real(z), np.imag(z)
    with np.errstate(all="ignore"):
        modulus = np.where(abs(z) < 0.5, np.log1p(x * (2 + x) + y * y) / 2, np.log(np.hypot(1 + x, y)))
    return modulus + 1j * np.arctan2(y, 1 + x)


class _Doubles:
    epsilon = EPSILON
    pi = math.pi
    context = None
    number = float

    def reals(self, values: Numbers) -> Array:
        return np.asarray(values, dtype=float)

    def numbers(self, values: Numbers) -> Array:
        return np.asarray(values, dtype=complex)

    def apply(self, name: str, z: Numbers) -> Numbers:
        if isinstance(z, np.ndarray) and z.dtype.hasobject:
            z = self.numbers(z)  # a selection from mpmath numbers may have left only plain zeros
        return log1p(z) if name == "log1p" else getattr(np, name)(z)

    def __reduce__(self) -> str:
        return "DOUBLES"


DOUBLES = _Doubles()
