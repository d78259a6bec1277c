"""The values behind the picture of two variables: on a grid, in cells, or after a blur."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from inversion import Estimate
from inversion.arithmetic import Complexes, Floats
from lst_polling.interface.arguments import Accuracy
from lst_polling.interface.distribution import outline_of
from lst_polling.interface.multivariate import Multivariate
from lst_polling.interface.univariate import Univariate
from lst_polling.plots import evidence, ranges
from lst_polling.plots.ranges import Span
from lst_polling.plots.series import increments

# The numbers of points on an axis, and the blur, were chosen for the look and the cost of the pictures.
_POINTS = 80
_SINGULAR_POINTS = 16
"""Fewer, where the function has jumps or kinks and each value is costly."""
_CELLS = 60
_BINS = 24
_BLURRED_POINTS = 160
_BLUR = 1 / 70
"""The standard deviation of the blur, as a share of the range."""
_COUNT_BLUR = 0.7
"""The least standard deviation for counts, which merges neighbouring values."""
_MOST_HARMONICS = 200
_CUTOFF = 5
"""The blur damps the frequency `_CUTOFF` / sigma by exp(-12.5), so the sum ends there."""
_DAMPING = 9
"""The next period of the trapezoidal rule is aliased with the weight exp(-9), about 1e-4."""

_MEANINGS = {"pdf": "density", "pmf": "probability", "cdf": "P(X ≤ x, Y ≤ y)", "sf": "P(X > x, Y > y)"}


class Surface(NamedTuple):
    x: Floats
    y: Floats
    estimate: Estimate
    """Of shape (len(x), len(y))."""
    meaning: str
    """What the heights are."""
    cells: bool = False
    """Whether each value is drawn as a cell, with no contours between them."""
    with_axes: bool = False
    """Whether it includes the mass on the axes, which a density leaves out."""


class _Blur(NamedTuple):
    """The trapezoidal rule for the Bromwich integral of a density after a normal blur, on one axis."""

    x: Floats
    sigma: float
    nodes: Complexes
    weights: Complexes
    """The matrix from the transform at the nodes to the blurred density at the points."""


def marginals(joint: Multivariate) -> list[Univariate]:
    return [joint.marginal(0), joint.marginal(1)]


def _blur(span: Span, least_sigma: float) -> _Blur:
    """A normal blur multiplies the transform by exp((sigma s)^2 / 2), so few nodes suffice for any distribution."""
    period = 2 * span.high
    spacing = 2 * math.pi / period
    sigma = max(_BLUR * span.width, least_sigma, _CUTOFF / (spacing * _MOST_HARMONICS))
    harmonics = math.ceil(_CUTOFF / (spacing * sigma))
    s = _DAMPING / period + 1j * spacing * np.arange(-harmonics, harmonics + 1)
    x = np.linspace(max(span.low, 0), span.high, _BLURRED_POINTS)
    # The mass that the blur pushes below zero is reflected back.
    waves = np.exp(np.outer(x, s)) + np.exp(-np.outer(x, s)) * (x < 6 * sigma)[:, None]
    return _Blur(x, sigma, s, waves * np.exp((sigma * s) ** 2 / 2) / period)


def _blurred(joint: Multivariate, spans: list[Span], accuracy: Accuracy) -> Surface:
    """The density off the axes after a normal blur, straight from the transform."""
    first, second = (_blur(span, _COUNT_BLUR if outline_of(joint).is_count else 0.0) for span in spans)
    # The transform at conjugate nodes is the conjugate, so half of one axis is enough.
    half = len(second.nodes) // 2
    half_weights = second.weights[:, half:] * np.where(np.arange(half + 1), 2, 1)
    # An infinite argument gives the mass on an axis, which inclusion and exclusion then remove.
    nodes = np.meshgrid(np.append(first.nodes, np.inf), np.append(second.nodes[half:], np.inf), indexing="ij")
    transform = joint.estimate("lst", np.stack(nodes, axis=-1), tol=1e-10, n_jobs=accuracy["n_jobs"])
    lst, error = transform.value, transform.error
    off_axes = lst[:-1, :-1] - lst[:-1, -1:] - lst[-1:, :-1] + lst[-1, -1]
    off_axes_error = error[:-1, :-1] + error[:-1, -1:] + error[-1:, :-1] + error[-1, -1]

    density = (first.weights @ off_axes @ half_weights.T).real.clip(0)
    noise = np.sqrt(abs(first.weights) ** 2 @ off_axes_error**2 @ abs(half_weights.T) ** 2)
    too_small_to_see = noise <= max(density.max(), 1 / (spans[0].width * spans[1].width)) / 100
    reason = transform.reason or "the transform is not accurate enough"
    estimate = Estimate(density, noise, too_small_to_see, transform.method, transform.evaluations, reason)
    meaning = f"{_MEANINGS[outline_of(joint).density]} after a normal blur of {first.sigma:.3g} by {second.sigma:.3g}"
    return Surface(first.x, second.x, estimate, meaning)


def _rectangles(joint: Multivariate, edges: list[Floats], accuracy: Accuracy) -> Estimate:
    """The probabilities of the rectangles between the edges."""
    found = increments(increments(joint.grid_estimate("cdf", *edges, **accuracy), axis=0), axis=1)
    return replace(found, value=found.value.clip(0))


def _lattice_cells(joint: Multivariate, spans: list[Span], accuracy: Accuracy) -> Surface:
    """The atoms of two workloads that each lie on a lattice."""
    x, y = (ranges.lattice_points(each, span, _CELLS + 2) for each, span in zip(marginals(joint), spans, strict=True))
    edges = [np.append(2 * points[0] - points[1], points) for points in (x, y)]
    return Surface(x, y, _rectangles(joint, edges, accuracy), "probability", cells=True, with_axes=True)


def _histogram(joint: Multivariate, spans: list[Span], accuracy: Accuracy) -> Surface:
    """The mass off the axes in bins, for a distribution that has no transform to blur."""
    edges = [
        ranges.lattice_points(each, span, _BINS)
        if outline_of(each).is_atomic
        else np.linspace(max(span.low, 0), span.high, _BINS + 1)
        for each, span in zip(marginals(joint), spans, strict=True)
    ]
    x, y = ((axis[:-1] + axis[1:]) / 2 for axis in edges)
    meaning = f"probability of a bin of {x[1] - x[0]:.3g} by {y[1] - y[0]:.3g}"
    return Surface(x, y, _rectangles(joint, edges, accuracy), meaning, cells=True)


def _axis(marginal: Univariate, span: Span, quantity: str, singular: bool) -> Floats:
    """The points of a grid on one axis."""
    outline = outline_of(marginal)
    if outline.prefers_lattice or outline.is_atomic:
        few = outline.is_count or ranges.has_coarse_lattice(marginal, span)
        return ranges.lattice_points(marginal, span, _CELLS if few else _SINGULAR_POINTS)
    start = max(span.low, 0)
    shares = np.linspace(0, 1, _SINGULAR_POINTS if singular else _POINTS)
    if quantity == "pdf":
        # A density changes fastest near the axes, so the points crowd there. On the axes it can be infinite.
        shares = np.delete(np.maximum(shares ** (1.5 if start == 0 else 1), 0.003), 1)
    return start + (span.high - start) * shares


def _surface(joint: Multivariate, quantity: str, spans: list[Span], accuracy: Accuracy) -> Surface:
    """The heights, by the route that suits the distribution."""
    pair = marginals(joint)
    outlines = [outline_of(marginal) for marginal in pair]
    cells = all(
        (outline.prefers_lattice or outline.is_atomic) and span.width <= _CELLS * (outline.atom_step or 0)
        for outline, span in zip(outlines, spans, strict=True)
    )
    # Simulated and transient distributions have no transform to blur, and their densities are noisy or costly.
    has_transform = not (outlines[0].is_simulated or outlines[0].is_transient)
    singular = not has_transform or outline_of(joint).is_singular
    if quantity == "pdf" and cells and all(outline.is_atomic for outline in outlines):
        return _lattice_cells(joint, spans, accuracy)
    if (quantity == "pdf" and singular) or (quantity == "pmf" and not cells):
        return (_blurred if has_transform else _histogram)(joint, spans, accuracy)
    x, y = (_axis(marginal, span, quantity, singular) for marginal, span in zip(pair, spans, strict=True))
    return Surface(x, y, joint.grid_estimate(quantity, x, y, **accuracy), _MEANINGS[quantity], cells, with_axes=cells)


def surface(joint: Multivariate, quantity: str, spans: list[Span], accuracy: Accuracy) -> Surface:
    """The heights of the "pdf", "pmf", "cdf" or "sf" over the two spans. A simulated tail is NaN beyond its data."""
    found = _surface(joint, quantity, spans, accuracy)
    estimate = evidence.judged_as_run(joint.marginal(0), found.estimate)
    if quantity == "sf":
        is_beyond = estimate.converged & ~found.estimate.converged
        estimate = replace(estimate, value=np.where(is_beyond, np.nan, estimate.value))
    return found._replace(estimate=estimate)
