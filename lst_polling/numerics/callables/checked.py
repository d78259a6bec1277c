"""A user's function, checked, made accurate near 0, and given a derivative.

The tolerances and safety factors here are chosen.
"""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from inversion.arithmetic import EPSILON, Complexes, Numbers, Scalar
from lst_polling.errors import ModelError
from lst_polling.numerics.callables.axis import PositiveAxis
from lst_polling.numerics.callables.checks import cauchy, check_shape
from lst_polling.numerics.callables.function import UserFunction
from lst_polling.numerics.formulas import Context, Evaluator
from lst_polling.numerics.special import PreciseParameters

_STENCIL = np.array([-3, -2, -1, 0, 1, 2, 3])
_DIFFERENCE = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60
"""The central difference of order 6."""
_STEP_BITS = 9
"""Its step is 2^-9 of the distance over which f may change, so that its error of step^6 is below the rounding."""
_RADII = 2.0 ** np.arange(2, -14, -1)
"""The circles around 0 that are tried for a Taylor series, as multiples of the scale."""
_NOISE_FACTOR = 4
"""What is within this many times the noise is put down to noise."""
_TINY_ANALYTIC, _TINY_HEAVY = 1e-30, 1e-200
"""Below these multiples of the scale the tangent is exact in doubles, for a light and for a heavy tail."""
_LEEWAY = 1e-9
"""The angle by which rounding may put an argument left of the imaginary axis."""

# Relative errors of the mean and the moments.
_MOMENT_ERROR = 1e-9
"""A higher moment counts as known if the series gives it as well as this."""
_MEAN_ERROR = 1e-8
"""If the mean is found less well than this, the user must give it."""
_GIVEN_ERROR = 1e-6
"""A given mean may have been typed with so few digits."""
_POOR_MEAN = 1e-4
"""An extrapolated mean with a larger error cannot refute the complex step."""
_EXACT_MEAN = 1e-14


class CheckedFunction:
    """A Bernstein function f from a callable.

    Within `radius` of 0, where the callable may cancel, a polynomial takes its place: the Taylor series
    from Cauchy's integral if f is analytic there, and otherwise the tangent.
    """

    def __init__(self, f: UserFunction, mean: float | None, decay: float) -> None:
        self.f = f
        self.decay = decay
        # These values describe the function 0.
        self.scale = 1.0
        """The s at which f bends."""
        self.smooth_length = 1.0
        """The distance along the imaginary axis over which f may change markedly."""
        self.is_analytic = True
        self.radius = math.inf
        self.series, self.unit = np.zeros(2), 1.0
        """The coefficients of the polynomial, in powers of s / unit."""
        self.moments: dict[int, tuple[float, float]] = {}
        """For each order that the series reveals, the moment and its error."""
        self.noise = 0.0
        """The absolute error of the values, beyond their relative rounding."""
        self.limit, self.drift = 0.0, 0.0
        """The limits of f and of f(s) / s at infinity."""
        self.least_slope = 0.0
        """The least f(s) / s that was seen."""
        axis = PositiveAxis(f)
        self.mean = self._agreed(mean, 0.0, 0.0) if axis.vanishes else self._study(axis, mean)

    def _study(self, axis: PositiveAxis, given_mean: float | None) -> float:
        """Check f and set the attributes. Returns the mean."""
        f = self.f
        if not len(axis.s):
            check_shape(f, 1.0)
            raise f.fault(f"is not monotone and smooth over enough of the positive axis{f.failure}; check its formula")
        by_complex_step = axis.complex_step_mean()
        if by_complex_step is None and axis.diverges():
            check_shape(f, axis.middle())
            raise f.fault(f"has an infinite mean, or does not tend to {f.shown(0)} at s = 0; the mean must be finite")
        self.scale = self.smooth_length = axis.scale()
        noise = max(check_shape(f, self.scale), EPSILON / 2 * float(abs(f(np.array(self.scale)))))
        self.is_analytic = self._expand(noise)

        found, error = self.moments.get(1) or axis.extrapolated_mean()
        if by_complex_step is not None:
            agrees = abs(by_complex_step - found) <= 10 * error + _EXACT_MEAN * found
            if agrees or error > _POOR_MEAN * found:
                found, error = by_complex_step, 4 * EPSILON * by_complex_step
        mean = self._agreed(given_mean, found, error)
        self.series[1] = mean * self.unit

        if axis.is_clean:
            self.radius = (_TINY_ANALYTIC if self.is_analytic else _TINY_HEAVY) * self.scale
        elif not self.is_analytic:
            # The tangent serves up to where the callable is nearest to it: below that, their difference is noise.
            gaps = abs(axis.values - mean * axis.s)
            self.radius = float(axis.s[gaps.argmin()])
            noise = max(noise, float(gaps.min()))
        rounding = 8 * EPSILON * mean * (self.scale if axis.is_clean else self.radius)
        self.noise = _NOISE_FACTOR * noise if noise > rounding else 0.0
        if mean != given_mean and error > _EXACT_MEAN * found:
            self.noise += error * self.scale

        if f.is_bounded and not self.is_analytic:  # a heavy tail bends long before it varies quickly
            self.smooth_length = max(self.scale, 0.5 / mean)
        self.limit, self.drift = axis.at_infinity()
        self.least_slope = float(axis.slopes[-1])
        return mean

    def _expand(self, noise: float) -> bool:
        """Take the Taylor series from the largest circle on which f is analytic. Returns whether there is one."""
        for radius in self.scale * _RADII:
            coefficients, residue = cauchy(self.f, 0.0, radius)
            if residue <= _NOISE_FACTOR * noise and abs(coefficients[0]) <= _NOISE_FACTOR * noise:
                break
        else:
            return False
        error = max(residue, noise) / 2
        series = np.append(0.0, coefficients.real[1:])
        self.series = series[: np.flatnonzero(abs(series) > error / _NOISE_FACTOR).max(initial=1) + 1]
        self.unit = float(radius)
        self.radius = 0.75 * self.unit  # the errors of the coefficients then sum to a few times that of one
        for order, coefficient in enumerate(self.series.tolist()[1:], 1):
            if order > 1 and not abs(coefficient) * _MOMENT_ERROR > error:
                break
            factor = math.prod(k / self.unit for k in range(1, order + 1))
            self.moments[order] = abs(coefficient) * factor, error * factor
        return True

    def _agreed(self, given: float | None, found: float, error: float) -> float:
        """The mean to use: the given one, unless the one that was found is the same to more digits."""
        if given is None:
            if not error <= _MEAN_ERROR * found:
                raise self.f.fault(f"reveals its mean, about {found:.4g}, to too few digits; give the mean")
            return found
        doubt = 100 * error
        if abs(given - found) > doubt + _GIVEN_ERROR * found:
            raise self.f.fault(f"has the mean {found:.10g}, but mean is {given}; correct one of them")
        return given if abs(given - found) <= doubt else found

    def _is_defined(self, s: Numbers) -> Numbers:
        """A heavy tail has no transform left of the imaginary axis."""
        return self.is_analytic or self.decay > 0 or s.real >= -_LEEWAY * abs(s)

    def __call__(self, points: ArrayLike) -> tuple[Complexes, Complexes]:
        """f and f'."""
        s = np.asarray(points, dtype=complex)
        size = abs(s)
        value, slope = np.full(s.shape, np.nan + 0j), np.full(s.shape, np.nan + 0j)
        valid = np.isfinite(s) & self._is_defined(s)
        near, far = valid & (size <= self.radius), valid & (size > self.radius)
        series = Polynomial(self.series)
        z = s[near] / self.unit
        value[near], slope[near] = series(z), series.deriv()(z) / self.unit
        if far.any():
            # Steps along the imaginary axis never leave the half-plane, and a power of 2 is added exactly.
            to_singularity = abs(s[far] + self.decay) + _LEEWAY * size[far]
            room = np.fmin(np.minimum(size[far], self.smooth_length), to_singularity)
            step = 1j * np.ldexp(1.0, np.frexp(room)[1] - _STEP_BITS)
            values = self.f(s[far][:, None] + step[:, None] * _STENCIL)
            with np.errstate(all="ignore"):
                value[far], slope[far] = values[:, 3], (values - values[:, 3:4]) @ _DIFFERENCE / step
        return value, slope

    def _precisely(self, work: Context, s: Scalar, bits: int) -> tuple[Scalar, Scalar]:
        """f and f' to this many bits. The precision of `work` is raised to make up for all that cancels."""
        work.prec = 2 * (bits + abs(work.mag(s / self.scale))) + 96
        step = work.mpc(work.ldexp(min(abs(s), self.scale), -bits - 16))
        value = self.f.precisely(s, step)
        return value, (self.f.precisely(s + step, step) - value) / step

    @cached_property
    def is_precise(self) -> bool:
        """Whether the callable computes in the precision of an mpmath argument. In doubles, a tiny step gives 0."""
        import mpmath

        work = mpmath.MPContext()
        try:
            slope = np.complex128(self._precisely(work, work.mpc(self.scale), 128)[1])
        except Exception:
            return False
        return bool(np.isclose(slope, self(self.scale)[1], rtol=_MOMENT_ERROR, atol=0))

    def precise_mean(self, context: Context) -> Scalar:
        """The slope at 0 in the precision of `context`, if the callable works in that."""
        if not self.is_precise:
            return context.mpf(self.mean)
        work = context.clone()
        mean = None
        for depth in (1, 2, 4, 8, 16, 32):  # a heavy tail approaches its mean slowly
            s = work.mpc(work.ldexp(self.scale, -depth * (context.prec + 16)))
            previous, mean = mean, context.mpf((self._precisely(work, s, context.prec)[0] / s).real)
            if mean == previous:
                break
        return mean

    def precise_evaluator(self, context: Context) -> Evaluator:
        if not self.is_precise:
            raise ModelError(
                f"the custom {self.f.name} does not compute in the precision of mpmath numbers; leave out digits, "
                "or write it with arithmetic and functions such as s.context.exp"
            )
        work = context.clone()

        def at(s: Scalar) -> tuple[Scalar, Scalar]:
            if not s:
                return s, self.precise_mean(context)
            return self._precisely(work, s, context.prec) if self._is_defined(s) else (context.nan, context.nan)

        return PreciseParameters(at, work, context).evaluate
