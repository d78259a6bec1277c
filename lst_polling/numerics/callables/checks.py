"""Whether a callable is a transform, judged right of the imaginary axis, and how noisy it is."""

import numpy as np

from inversion.arithmetic import Complexes, Mask
from lst_polling.numerics.callables.function import UserFunction

_NODES = 64
_CIRCLE = np.exp(2j * np.pi * (np.arange(_NODES) + 0.5) / _NODES)
_MODULI = 2.0 ** np.arange(-6, 5.1, 0.5)
_ANGLES = np.array([0, 0.8, -0.8, 1.55])
"""The shape is checked at these multiples of the scale, on rays from the real axis to nearly the imaginary one."""

# These tolerances are chosen, so that a callable with 8 correct digits passes.
_SLACK = 1e-7
"""The relative amount by which a value may break an inequality."""
_CURVATURE_SLACK = 30
"""A second difference amplifies the noise, and gets this many times as much."""
_MOST_NOISE = 1e-5
"""Relative noise above this means that the callable is not analytic."""
_COEFFICIENT_SLACK = 1e-12


def cauchy(f: UserFunction, centre: float, radius: float) -> tuple[Complexes, float]:
    """The Taylor coefficients in (s - centre) / radius by Cauchy's integral, and the noise in the values.

    An analytic function has no negative frequencies on the circle, so what is found there is noise.
    """
    with np.errstate(all="ignore"):
        spectrum = np.fft.fft(f(centre + radius * _CIRCLE)) / _NODES * np.exp(-1j * np.pi * np.arange(_NODES) / _NODES)
        return spectrum[: _NODES // 2], float(np.sqrt(2 * np.sum(abs(spectrum[_NODES // 2 :]) ** 2)))


def _check_values(f: UserFunction, scale: float) -> None:
    """A Bernstein function is real, positive, rising and concave for s > 0, and keeps to the right half-plane."""
    s = scale * _MODULI * np.exp(1j * _ANGLES)[:, None]
    values = f(s)

    def refuse(where: Mask, demand: str) -> None:
        for point, value in zip(s[: len(where)][where], values[: len(where)][where], strict=True):
            raise f.fault(f"is {f.shown(value)} at s = {point if point.imag else point.real:.6g}{demand}")

    refuse(~np.isfinite(values), f"{f.failure}; it must be finite wherever the real part of s is positive")
    slack = _SLACK * abs(values[0, np.searchsorted(_MODULI, 1)])
    refuse(abs(values[:1].imag) > slack, "; it must be real for real s")
    on_axis = values[:1].real
    if f.is_bounded:
        outside = (on_axis < -slack) | (on_axis > 1 + slack)
        refuse(outside, "; it must be between 0 and 1 for s > 0; mind the sign in E exp(-s X)")
    refuse(on_axis < -slack, "; it must be positive for s > 0; mind the sign in E exp(-s W(t)) = exp(-t exponent(s))")
    refuse(np.diff(on_axis, prepend=0) < -slack, f"; it must {'fall' if f.is_lst else 'rise'} as s grows")
    slopes = np.diff(on_axis, prepend=0) / np.diff(s[0].real, prepend=0)
    bends_up = np.diff(slopes, prepend=np.inf) * s[0].real > _CURVATURE_SLACK * slack
    refuse(bends_up, f"; it must be {'convex' if f.is_lst else 'concave'}")
    if f.is_bounded:
        refuse(abs(1 - values) > 1 + _SLACK, "; an LST has a modulus of at most 1")
    refuse(values.real < -slack - _SLACK * abs(values), "; its real part must not be negative")


def _check_derivatives(f: UserFunction, centre: float) -> float:
    """The derivatives of a Bernstein function alternate in sign. Returns the noise near `centre`."""
    coefficients, noise = cauchy(f, centre, centre / 3.5)  # 3.5^-32 is 4e-18, so that aliasing is below the rounding
    size = abs(coefficients[0])
    if not noise < _MOST_NOISE * size:
        raise f.fault(
            f"is not analytic near s = {centre:.6g}, or has under 5 digits there; it must use all of a complex s"
        )
    signed = coefficients.real[1:] * (-1.0) ** np.arange(_NODES // 2 - 1)
    for order in np.flatnonzero(signed < -10 * noise - _COEFFICIENT_SLACK * size) + 1:
        raise f.fault(
            f"belongs to no distribution: at s = {centre:.6g} its derivative of order {order} has the wrong sign; "
            "check its formula"
        )
    return noise


def check_shape(f: UserFunction, scale: float) -> float:
    """Refuse what is no Bernstein function near |s| = scale, and return the noise there."""
    _check_values(f, scale)
    noise = max(_check_derivatives(f, scale), _check_derivatives(f, 8 * scale))
    _check_derivatives(f, scale / 8)  # the noise does not count here, where a series usually takes over
    return noise
