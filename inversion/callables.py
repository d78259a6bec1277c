"""Users' transforms, in whatever form they come, as samplers of real functions."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from inversion.arithmetic import (
    DOUBLES,
    Arithmetic,
    Array,
    Complexes,
    Floats,
    Numbers,
    arithmetic_of,
    magnitude,
    roots_of_unity,
)
from inversion.problem import Samples

Function = Callable[..., Numbers]
"""A user's transform. It gets one argument for each variable."""
Component = Callable[[Array], Samples]
"""The transform of one real function, at nodes of shape (d, n)."""

# These are chosen.
_CIRCLE = 32
_ORDERS = 6
"""On a small circle of so many nodes, so many Fourier terms of negative order measure noise, as they should be 0."""
_KEPT_VALUES = 1 << 20
"""So many values of a transform with several components are kept, which take 17 MB."""


def _stacked(value: Numbers, count: int) -> np.ndarray:
    """The value of a vectorised callable as an array. It may be a list of arrays with constants among them."""
    if isinstance(value, list | tuple):
        return np.array([_stacked(entry, count) for entry in value])
    return np.broadcast_to(value, np.shape(value) or (count,))


def _one_by_one(function: Function, nodes: Array) -> Array:
    """The values at nodes of shape (d, n), by one call for each. An overflow or a division by 0 gives NaN."""
    arithmetic = arithmetic_of(nodes)
    results = []
    for node in np.asarray(nodes).T.tolist():
        try:
            results.append(arithmetic.numbers(function(*node))[()])
        except (OverflowError, ZeroDivisionError):
            results.append(None)
        except TypeError as error:
            error.add_note(
                "With digits, the transform gets an mpmath number s and must use s.context.exp and the like."
                if arithmetic is not DOUBLES
                else "The transform gets complex numbers, one for each variable; use numpy or cmath on them, not math."
            )
            raise
    undefined = next((result for result in results if result is not None), arithmetic.numbers(0)[()]) * np.nan
    return np.array([undefined if result is None else result for result in results])


def _evaluate(function: Function, axis: int | None, nodes: Array) -> Array:
    """The values with the nodes along the first axis; `axis` is where the function puts them, None if it cannot."""
    with np.errstate(all="ignore"):
        if axis is None:
            return _one_by_one(function, nodes)
        # Copies both ways, as a callable may write to its argument, or return the same buffer each time.
        return np.moveaxis(np.array(_stacked(function(*nodes.copy()), nodes.shape[1]), dtype=complex), axis, 0)


class Transform:
    """A callable of d complex arguments: vectorised or not, with a scalar or an array value, real or complex."""

    def __init__(self, function: Function, probe: Complexes, arithmetic: Arithmetic, n_jobs: int | None) -> None:
        """`probe` has shape (d, n): some nodes, at which the form of the callable is found out."""
        if not callable(function):
            raise TypeError(f"the transform is {function!r:.60}; it must be a function of complex arguments")
        self.function = function
        self.arithmetic = arithmetic
        self.n_jobs = n_jobs
        self._kept: dict[bytes, tuple[Array, Array]] = {}
        both = arithmetic.numbers(np.hstack([probe, probe.conj()]))
        self.axis = self._find_axis(both) if arithmetic is DOUBLES else None
        values = _evaluate(function, self.axis, both)
        self.shape = values.shape[1:]
        self.evaluations = both.shape[1]
        # The transform of a real function has conjugate values at conjugate nodes.
        upper, lower = np.split(values.reshape(len(values), -1), 2)
        skew = magnitude(upper - arithmetic.apply("conj", lower)) > 2 * arithmetic.epsilon * magnitude(upper)
        self.is_complex = bool(skew.any())

    def _find_axis(self, nodes: Array) -> int | None:
        """Which axis of the result runs over the nodes; two calls of different length leave no doubt."""
        try:
            long, short = (_stacked(self.function(*at.copy()), at.shape[1]).shape for at in (nodes, nodes[:, :3]))
        except Exception:  # a true fault is raised again when it is called with scalars
            return None
        axes = [k for k, (a, b) in enumerate(zip(long, short, strict=False)) if (a, b) == (nodes.shape[1], 3)]
        if len(axes) != 1:
            return None
        try:  # it must also treat each node by itself
            alone = _one_by_one(self.function, nodes[:, :2])
        except Exception:
            return axes[0]
        together = _evaluate(self.function, axes[0], nodes)[:2]
        same = alone.size == together.size and np.allclose(alone.ravel(), together.ravel(), 1e-6, 0, equal_nan=True)
        return axes[0] if same else None

    def _values(self, nodes: Array) -> Array:
        from joblib import Parallel, delayed, effective_n_jobs

        self.evaluations += nodes.shape[1]
        if (workers := min(effective_n_jobs(self.n_jobs), nodes.shape[1] // 4)) <= 1:
            return _evaluate(self.function, self.axis, nodes)
        parts = np.array_split(nodes, workers, axis=1)
        values = np.concatenate(Parallel(self.n_jobs)(delayed(_evaluate)(self.function, self.axis, at) for at in parts))
        return self.arithmetic.numbers(values)  # numbers from other processes come in a copy of the context

    def _parts(self, nodes: Array) -> Array:
        """The transforms of the real and imaginary part of each component, by node.

        The components ask for the same nodes one after another, so the latest calls are kept.
        """
        key = nodes.astype(complex).tobytes()
        if key not in self._kept or not np.array_equal(nodes, self._kept[key][0]):
            values = self._values(nodes).reshape(nodes.shape[1], -1)
            if self.is_complex:
                mirrored = self._values(self.arithmetic.apply("conj", nodes)).reshape(values.shape)
                mirrored = self.arithmetic.apply("conj", mirrored)
                values = np.hstack([(values + mirrored) / 2, (values - mirrored) / 2j])
            self._kept[key] = nodes, values
            room = _KEPT_VALUES if values.shape[1] > 1 else 0
            while len(self._kept) > 1 and sum(kept.size for _, kept in self._kept.values()) > room:
                del self._kept[next(iter(self._kept))]
        return self._kept[key][1]

    def _sample(self, part: int, move: Callable[[Array], Array], nodes: Array) -> Samples:
        values = self._parts(move(nodes))
        size = magnitude(values[:, part])
        if self.is_complex:
            size = size + magnitude(values[:, part - values.shape[1] // 2])
        return values[:, part], 2 * self.arithmetic.epsilon * size

    def components(self, move: Callable[[Array], Array]) -> list[Component]:
        """One for each real part and then for each imaginary part; `move` maps their nodes to the callable's."""
        return [partial(self._sample, part, move) for part in range(int(np.prod(self.shape)) * (1 + self.is_complex))]

    def is_analytic(self, nodes: Array) -> bool:
        """Whether the Cauchy-Riemann equations hold in the first argument, at any of these nodes of shape (d, n)."""
        moved = self.arithmetic.numbers(nodes.repeat(4, axis=1))
        moved[0] *= 1 + 1e-3 * np.tile([1, -1, 1j, -1j], nodes.shape[1])
        right, left, up, down = self._values(moved).reshape(nodes.shape[1], 4, -1).astype(complex).swapaxes(0, 1)
        violated = abs(1j * (right - left) - (up - down)) > abs(right - left) / 10 + 1e-6 * abs(right)
        return not violated.any(axis=1).all()


def _noise(component: Component, nodes: Array, values: Array, axis: int) -> Floats:
    """The noise in the values at nodes of shape (d, n), as it shows when one argument varies."""
    arithmetic = arithmetic_of(nodes)
    plain = nodes[axis].astype(complex)
    size = magnitude(values)
    # One node stands for all whose modulus and real part lie in the same octaves.
    octaves = np.frexp(abs(plain))[1] * 4096 + np.frexp(plain.real)[1]
    _, chosen, group = np.unique(octaves, return_index=True, return_inverse=True)
    turns = roots_of_unity(_CIRCLE, arithmetic)
    # As wide as may be, to cross several steps of a rounded term; the Taylor terms that fold back are below eps^2.
    radii = arithmetic.epsilon ** (2 / (_CIRCLE - _ORDERS)) * plain[chosen].real
    circles = nodes[:, chosen].repeat(_CIRCLE, axis=1)
    circles[axis] += np.outer(radii, turns).ravel()
    around = component(circles)[0].reshape(-1, _CIRCLE)
    terms = (around - values[chosen, None]) @ turns[np.outer(range(_CIRCLE), range(1, _ORDERS + 1)) % _CIRCLE]
    noise = np.nan_to_num(magnitude(terms).max(axis=1)) / math.sqrt(_CIRCLE)
    return noise[group] * np.fmin(1, size / size[chosen][group])


def with_noise(component: Component, nodes: Array) -> Samples:
    """The samples with their errors measured, since a formula that cancels loses digits."""
    values, errors = component(nodes)
    # Noise from one argument is the same along the others, so it cancels less in a table than independent errors do.
    for axis in range(len(nodes)):
        errors = np.fmax(errors, len(nodes) * _noise(component, nodes, values, axis))
    return values, errors
