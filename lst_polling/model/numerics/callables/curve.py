"""A user's function, made accurate near 0 and given a derivative."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from lst_polling.errors import ModelError
from lst_polling.model.bernstein import Evaluator
from lst_polling.model.numerics.callables.axis import Axis
from lst_polling.model.numerics.callables.checks import cauchy, check_shape
from lst_polling.model.numerics.callables.function import Complexes, UserFunction
from lst_polling.model.numerics.precise import pointwise

_EPSILON = 2.0**-52
_STENCIL = np.array([-3, -2, -1, 0, 1, 2, 3])
_DIFFERENCE = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60


class Curve:
    """A checked Bernstein function f from a callable.

    Within `radius` of 0, where the callable may cancel, a polynomial takes its place: the Taylor series
    from Cauchy's integral if f is analytic there, and otherwise the tangent.
    """

    def __init__(self, f: UserFunction, mean: float | None, decay: float) -> None:
        self.f, self.decay, axis = f, decay, Axis(f)
        self.scale = self.stride = self.unit = 1.0
        self.radius, self.noise = math.inf, 0.0
        self.series, self.limit, self.drift, self.least_slope = np.zeros(2), 0.0, 0.0, 0.0
        self.is_analytic, self.moments = True, dict[int, tuple[float, float]]()
        """For each order that the series reveals, the moment and its error."""
        if axis.vanishes:
            self.mean = self._agreed(mean, 0.0, 0.0)
            return
        if not len(axis.s):
            check_shape(f, 1.0)
            raise f.fault(f"is not monotone and smooth over enough of the positive axis{f.failure}; check its formula")
        stepped = axis.stepped_mean()
        if stepped is None and axis.diverges():
            check_shape(f, axis.middle())
            raise f.fault(f"has an infinite mean, or does not tend to {f.shown(0)} at s = 0; the mean must be finite")
        self.scale = self.stride = axis.scale()
        noise = max(check_shape(f, self.scale), _EPSILON / 2 * float(abs(f(np.array(self.scale)))))
        self.is_analytic = self._expand(noise)
        found, error = self.moments.get(1) or axis.extrapolated_mean()
        if stepped is not None and (abs(stepped - found) <= 10 * error + 1e-14 * found or error > 1e-4 * found):
            found, error = stepped, 4 * _EPSILON * stepped
        self.mean = self._agreed(mean, found, error)
        self.series[1] = self.mean * self.unit
        if axis.is_clean:
            self.radius = 1e-30 * self.scale if self.is_analytic else 1e-200 * self.scale
        elif not self.is_analytic:
            # The tangent serves where the callable is nearest to it: below that, what is left is noise.
            gaps = abs(axis.values - self.mean * axis.s)
            self.radius, noise = float(axis.s[gaps.argmin()]), max(noise, float(gaps.min()))
        reference = self.scale if axis.is_clean else self.radius
        self.noise = 4 * noise if noise > 8 * _EPSILON * self.mean * reference else 0.0
        if self.mean != mean and error > 1e-14 * found:
            self.noise += error * self.scale
        if f.is_bounded and not self.is_analytic:  # a heavy tail bends long before it varies quickly
            self.stride = max(self.scale, 0.5 / self.mean)
        (self.limit, self.drift), self.least_slope = axis.at_infinity(), float(axis.slopes[-1])

    def _expand(self, noise: float) -> bool:
        """Look for the largest circle around 0 on which f is analytic to within the noise."""
        for radius in self.scale * 2.0 ** np.arange(2, -14, -1):
            coefficients, residue = cauchy(self.f, 0.0, radius)
            if residue <= 4 * noise and abs(coefficients[0]) <= 4 * noise:
                error = max(residue, noise) / 2
                series = np.append(0.0, coefficients.real[1:])
                self.series = series[: np.flatnonzero(abs(series) > error / 4).max(initial=1) + 1]
                self.unit, self.radius = float(radius), 0.75 * float(radius)
                for order, coefficient in enumerate(self.series.tolist()[1:], 1):
                    if order > 1 and not abs(coefficient) > 1e9 * error:
                        break
                    factor = math.prod(k / self.unit for k in range(1, order + 1))
                    self.moments[order] = abs(coefficient) * factor, error * factor
                return True
        return False

    def _agreed(self, given: float | None, found: float, error: float) -> float:
        if given is None:
            if not error <= 1e-8 * found:
                raise self.f.fault(f"reveals its mean, about {found:.4g}, to too few digits; give the mean")
            return found
        if abs(given - found) > 100 * error + 1e-6 * found:
            raise self.f.fault(f"has the mean {found:.10g}, but mean is {given}; correct one of them")
        return given if abs(given - found) <= 100 * error else found

    def __call__(self, s: Any) -> tuple[Complexes, Complexes]:
        """f and f'."""
        s = np.asarray(s, dtype=complex)
        value, slope, size = np.full(s.shape, np.nan + 0j), np.full(s.shape, np.nan + 0j), abs(s)
        valid = np.isfinite(s) & (self.is_analytic or self.decay > 0 or s.real >= -1e-9 * size)
        near, far = valid & (size <= self.radius), valid & (size > self.radius)
        series, z = Polynomial(self.series), s[near] / self.unit
        value[near], slope[near] = series(z), series.deriv()(z) / self.unit
        if far.any():
            # Steps along the imaginary axis never leave the half plane, and a power of 2 is added exactly.
            room = np.fmin(np.minimum(size[far], self.stride), abs(s[far] + self.decay) + 1e-9 * size[far])
            step = 1j * np.ldexp(1.0, np.frexp(room)[1] - 9)
            values = self.f(s[far][:, None] + step[:, None] * _STENCIL)
            with np.errstate(all="ignore"):
                value[far], slope[far] = values[:, 3], (values - values[:, 3:4]) @ _DIFFERENCE / step
        return value, slope

    def _precisely(self, work: Any, s: Any, bits: int) -> tuple[Any, Any]:
        """f and f' to this many bits. The precision of `work` is raised to make up for all that cancels."""
        work.prec = 2 * (bits + abs(work.mag(s / self.scale))) + 96
        step = work.mpc(work.ldexp(min(abs(s), self.scale), -bits - 16))
        value = self.f.precisely(s, step)
        return value, (self.f.precisely(s + step, step) - value) / step

    @cached_property
    def is_precise(self) -> bool:
        """Whether the callable computes in the precision of an mpmath argument."""
        import mpmath

        work = mpmath.MPContext()
        try:
            slope = np.complex128(self._precisely(work, work.mpc(self.scale), 128)[1])
        except Exception:
            return False
        return bool(np.isclose(slope, self(self.scale)[1], rtol=1e-9, atol=0))

    def precise_mean(self, context: Any) -> Any:
        """The slope at 0 in the precision of `context`, if the callable works in that."""
        if not self.is_precise:
            return context.mpf(self.mean)
        work, mean = context.clone(), None
        for depth in (1, 2, 4, 8, 16, 32):  # a heavy tail approaches its mean slowly
            s = work.mpc(work.ldexp(self.scale, -depth * (context.prec + 16)))
            previous, mean = mean, context.mpf((self._precisely(work, s, context.prec)[0] / s).real)
            if mean == previous:
                break
        return mean

    def evaluator(self, context: Any) -> Evaluator:
        if not self.is_precise:
            raise ModelError(
                f"the custom {self.f.name} does not compute in the precision of mpmath numbers; leave out digits, "
                "or write it with arithmetic and functions such as s.context.exp"
            )

        def at(s: Any) -> tuple[Any, Any]:
            if not s:
                return s, self.precise_mean(context)
            if not (self.is_analytic or self.decay > 0 or s.real >= -1e-9 * abs(s)):
                return context.nan, context.nan
            return self._precisely(work, s, context.prec)

        work = context.clone()
        return pointwise(at, work, context)
