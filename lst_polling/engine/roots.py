"""Where the search for the busy-period root starts, in both drivers."""

from lst_polling.numerics.elementary import Numbers, anywhere, conj, imag, real, sqrt, where

NEWTON_STEPS = 100
"""The search gives NaN after so many steps. It takes a handful, unless the fixed-point map has to take over."""
_NEAR_ZERO = 1e-3
"""Up to this argument, in units of the busy period's scale, two terms of the series are as good as the quadratic."""


def drained(exponent: Numbers, speed: float, variance: float) -> Numbers:
    """The theta that solves exponent = speed theta + variance theta^2 / 2."""
    return 2 * exponent / (speed + sqrt(speed * speed + 2 * variance * exponent))


def root_guess(rest: Numbers, speed: float, variance: float, load: float, size: float) -> Numbers:
    """The busy-period root if the input had exponential jobs of mean `size`; it picks the branch left of the axis."""
    if variance > 0:
        return drained(rest, speed - load, variance)
    if not anywhere(abs(real(rest)) + abs(imag(rest)) > _NEAR_ZERO * (speed - load) / (size + 1e-300)):
        first = rest * (1 / (speed - load))
        return first - first * first * (load * size / (speed - load))
    linear = speed - load + size * rest
    root = sqrt(linear * linear + 4 * size * load * rest)
    root = where(real(root * conj(linear + 2 * load)) < 0, -root, root)
    return rest * (1 + 2 * load / (linear + root)) / speed
