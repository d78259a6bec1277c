"""The values behind the picture of two coordinates."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from inversion import Estimate
from inversion.arithmetic import Floats
from lst_polling.distributions.options import Accuracy
from lst_polling.distributions.transform import transform_estimate
from lst_polling.engine.schedule import INFINITY
from lst_polling.plots import ranges
from lst_polling.plots.ranges import Span
from lst_polling.plots.subjects import Joint, Marginal

_POINTS, _ROUGH_POINTS, _CELLS = 80, 16, 60
_BLUR = 1 / 70
"""The standard deviation of the blur, as a share of the span."""
_HARMONICS = 200
_MEANINGS = {"pdf": "density", "pmf": "probability", "cdf": "P(X ≤ x, Y ≤ y)", "sf": "P(X > x, Y > y)"}


class Surface(NamedTuple):
    x: Floats
    y: Floats
    found: Estimate
    """Of shape (len(x), len(y))."""
    meaning: str
    cells: bool = False
    """Whether the values belong to the points of a lattice, with nothing between them."""


def marginals(joint: Joint) -> list[Marginal]:
    return [joint.marginal(0), joint.marginal(1)]


def _is_singular(joint: Joint) -> bool:
    """Whether mass off the axes can lie on points or lines, where a density does not show it."""
    shapes, quantity = [marginal._decomposition for marginal in marginals(joint)], joint._quantity
    parts = (part for source in quantity.schedule.sources for part in source.parts)
    split = any({0, 1} <= {quantity.rows[slot] for slot, _ in part.reads} for part in parts)
    rigid = any(shape.lattice or shape.trajectory or shape.structure.hides_atoms for shape in shapes)
    return split or rigid or all(shape.structure.drift for shape in shapes)


def _blur(span: Span, least: float) -> tuple[Floats, float, np.ndarray, np.ndarray]:
    """Points, the blur's standard deviation, nodes, and the matrix from a transform there to the blurred density.

    It is the trapezoidal rule for the Bromwich integral. A normal blur multiplies the transform by
    exp((sigma s)^2 / 2), which ends the sum at the frequency 5 / sigma however rough the distribution is.
    """
    period = 2 * span.high
    sigma = max(_BLUR * span.width, least, 5 * period / (2 * math.pi * _HARMONICS))
    count = math.ceil(5 * period / (2 * math.pi * sigma))
    s = (9 + 2j * math.pi * np.arange(-count, count + 1)) / period  # the next period weighs exp(-9)
    x = np.linspace(max(span.low, 0), span.high, 160)
    # What the blur pushes below zero is folded back.
    waves = np.exp(np.outer(x, s)) + np.exp(-np.outer(x, s)) * (x < 6 * sigma)[:, None]
    return x, sigma, s, waves * np.exp((sigma * s) ** 2 / 2) / period


def _blurred(joint: Joint, spans: list[Span], accuracy: Accuracy) -> Surface:
    least = 0.7 * (joint._density == "pmf")  # enough to merge neighbouring counts
    (x, sigma_x, s, along_x), (y, sigma_y, t, along_y) = (_blur(span, least) for span in spans)
    # The transform at conjugate nodes is the conjugate, so half of one axis is enough.
    half = len(t) // 2
    t, along_y = t[half:], along_y[:, half:] * np.where(np.arange(half + 1), 2, 1)
    nodes = np.stack(np.meshgrid(np.append(s, INFINITY), np.append(t, INFINITY), indexing="ij"), axis=-1)
    found = transform_estimate(joint._quantity, nodes, {"tol": 1e-10, "n_jobs": accuracy["n_jobs"]})
    lst, error = found.value, found.error
    off_axes = lst[:-1, :-1] - lst[:-1, -1:] - lst[-1:, :-1] + lst[-1, -1]
    doubt = error[:-1, :-1] + error[:-1, -1:] + error[-1:, :-1] + error[-1, -1]
    value = (along_x @ off_axes @ along_y.T).real.clip(0)
    noise = np.sqrt(abs(along_x) ** 2 @ doubt**2 @ abs(along_y.T) ** 2)
    met = noise <= max(value.max(), 1 / (spans[0].width * spans[1].width)) / 100
    reason = found.reason or "the transform is not accurate enough"
    meaning = f"{_MEANINGS[joint._density]} after a normal blur of {sigma_x:.3g} by {sigma_y:.3g}"
    return Surface(x, y, Estimate(value, noise, met, found.method, found.evaluations, reason), meaning)


def _atoms(joint: Joint, spans: list[Span], accuracy: Accuracy) -> Surface:
    """Of workloads that both lie on a lattice, from the steps of the distribution function."""
    x, y = (ranges.lattice_points(m, span, _CELLS + 2) for m, span in zip(marginals(joint), spans, strict=True))
    found = joint.grid_estimate("cdf", *(np.append(2 * t[0] - t[1], t) for t in (x, y)), **accuracy)
    value = np.diff(np.diff(np.asarray(found.value, dtype=float), axis=0), axis=1).clip(0)
    corners = [np.s_[1:, 1:], np.s_[1:, :-1], np.s_[:-1, 1:], np.s_[:-1, :-1]]
    error, met = sum(found.error[k] for k in corners), np.all([found.converged[k] for k in corners], axis=0)
    return Surface(x, y, replace(found, value=value, error=error, converged=met), "probability", True)


def _axis(marginal: Marginal, span: Span, quantity: str, rough: bool) -> Floats:
    if (
        marginal._decomposition.lattice and marginal._decomposition.structure.step
    ):  # any other point would be an inversion of its own
        few = marginal._density == "pmf" or ranges.is_coarse(marginal, span)
        return ranges.lattice_points(marginal, span, _CELLS if few else _ROUGH_POINTS)
    start, count = max(span.low, 0), _ROUGH_POINTS if rough else _POINTS
    share = np.linspace(0, 1, count)
    if quantity == "pdf":  # it can be infinite on the axes, and changes fastest near them
        share = np.maximum(share ** (1.5 if start == 0 else 1), 0.003)[np.r_[0, 2:count]]
    return start + (span.high - start) * share


def surface(joint: Joint, quantity: str, spans: list[Span], accuracy: Accuracy) -> Surface:
    pairs = list(zip(marginals(joint), spans, strict=True))
    cells = all(span.width <= _CELLS * (marginal._decomposition.structure.step or 0) for marginal, span in pairs)
    rough = _is_singular(joint)
    if quantity == "pdf" and cells and all(map(ranges.is_on_lattice, marginals(joint))):
        return _atoms(joint, spans, accuracy)
    if (quantity == "pdf" and rough) or (quantity == "pmf" and not cells):
        return _blurred(joint, spans, accuracy)
    x, y = (_axis(marginal, span, quantity, rough) for marginal, span in pairs)
    return Surface(x, y, joint.grid_estimate(quantity, x, y, **accuracy), _MEANINGS[quantity], cells)
