"""Whether a callable is a transform, judged right of the imaginary axis, and how noisy it is."""

import numpy as np
from numpy.typing import NDArray

from lst_polling.model.numerics.callables.function import Complexes, UserFunction

NODES = 64
_CIRCLE = np.exp(2j * np.pi * (np.arange(NODES) + 0.5) / NODES)
_SLACK = 1e-7


def cauchy(f: UserFunction, centre: float, radius: float) -> tuple[Complexes, float]:
    """The Taylor coefficients in (s - centre) / radius, and the noise in the values.

    An analytic function has no negative frequencies on the circle, so what is found there is noise.
    """
    with np.errstate(all="ignore"):
        spectrum = np.fft.fft(f(centre + radius * _CIRCLE)) / NODES * np.exp(-1j * np.pi * np.arange(NODES) / NODES)
        return spectrum[: NODES // 2], float(np.sqrt(2 * np.sum(abs(spectrum[NODES // 2 :]) ** 2)))


def check_shape(f: UserFunction, scale: float) -> float:
    """Refuse what is no Bernstein function near |s| = scale, and return the noise there."""
    s = scale * 2.0 ** np.arange(-6, 5.1, 0.5) * np.exp(1j * np.array([0, 0.8, -0.8, 1.55]))[:, None]
    values = f(s)

    def refuse(where: NDArray[np.bool_], demand: str) -> None:
        for point, value in zip(s[: len(where)][where], values[: len(where)][where], strict=True):
            raise f.fault(f"is {f.shown(value)} at s = {point if point.imag else point.real:.6g}{demand}")

    refuse(~np.isfinite(values), f"{f.failure}; it must be finite wherever the real part of s is positive")
    slack, line = _SLACK * abs(values[0, 12]), values[:1].real
    refuse(abs(values[:1].imag) > slack, "; it must be real for real s")
    bounds = "between 0 and 1 for s > 0; mind the sign in E exp(-s X)"
    exponent = "positive for s > 0; mind the sign in E exp(-s W(t)) = exp(-t exponent(s))"
    refuse(
        (line < -slack) | (f.is_bounded & (line > 1 + slack)), f"; it must be {bounds if f.is_bounded else exponent}"
    )
    refuse(np.diff(line, prepend=0) < -slack, f"; it must {'fall' if f.is_lst else 'rise'} as s grows")
    slopes = np.diff(line, prepend=0) / np.diff(s[0].real, prepend=0)
    refuse(
        np.diff(slopes, prepend=np.inf) * s[0].real > 30 * slack, f"; it must be {'convex' if f.is_lst else 'concave'}"
    )
    if f.is_bounded:
        refuse(abs(1 - values) > 1 + _SLACK, "; an LST has a modulus of at most 1")
    refuse(values.real < -slack - _SLACK * abs(values), "; its real part must not be negative")

    noises = []
    for centre in scale * np.array([1, 8, 0.125]):
        coefficients, noise = cauchy(f, centre, centre / 3.5)
        if not noise < 1e-5 * abs(coefficients[0]):
            raise f.fault(
                f"is not analytic near s = {centre:.6g}, or has under 5 digits there; it must use all of a complex s"
            )
        signed = coefficients.real[1:] * (-1.0) ** np.arange(NODES // 2 - 1)
        for order in np.flatnonzero(signed < -10 * noise - 1e-12 * abs(coefficients[0])) + 1:
            raise f.fault(
                f"belongs to no distribution: at s = {centre:.6g} its derivative of order {order} has the wrong sign; "
                "check its formula"
            )
        noises.append(noise)
    return max(noises[:2])  # nearer to 0 a series usually takes over
