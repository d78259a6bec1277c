"""A scan along the line for frequencies at which a spectrum that has died out comes back.

A concentrated law with steps has such a spectrum. The series seems to have converged in the gap, but to the smooth
curve through the steps. A revival is about as wide as the main lobe, which the nodes have just resolved, so a scan in
steps of that width finds it with a small share of the nodes that would reach it.

The constants in this file are chosen, and the revival cases of the calibration test them.
"""

from collections.abc import Callable

import numpy as np

from inversion.arithmetic import DOUBLES, EPSILON, Arithmetic, Array, Floats, Indices, magnitude
from inversion.methods.line import WATCHED
from inversion.problem import LineState, Revival, Samples

_STEPS_IN_BAND = 16
"""A series has converged when its nodes reach about 20 / sigma, so a step of the scan is about 1 / sigma."""
_STEPS = 1 << 12
_SPARSER = 4
"""In mpmath, where a node is costly, the fine steps are this many times as long, and all are its square fewer."""
_FINER = 8
"""The steps of the fine scan are this many times as short, and a quarter as many."""
_SHARP = 250
"""If the last node's frequency times the first point is above this, the function has needed more than the first nodes.
It may then be a sum of very many jobs, and the scan is eight times as long."""
_BLOCK = 8
"""The roughness is the greatest among this many steps, so that its zeros do not count."""
_RISE = 10
_MODULUS_RISE = 2
"""A spectrum has revived if it is that many times as rough as before, or this many times as large."""
_BETWEEN_STEPS = 0.85
"""The scan sees at least this share of the height of a revival whose top lies between two of its steps."""
_COMB = 0.5
"""A revival that is this strong has so many harmonics that it matters, however small it is."""


def scan(sample: Callable[[Array], Samples], arithmetic: Arithmetic, tol: float, state: LineState) -> list[Revival]:
    """Revivals beyond the nodes, from a fine scan just beyond them and a coarse one further out.

    After a long delay the nodes reach far past the main lobe, and the coarse steps would jump the first gaps.
    """
    sparser = 1 if arithmetic is DOUBLES else _SPARSER
    coarse_step = state.frequency / _STEPS_IN_BAND
    fine_step = coarse_step * (sparser / _FINER)
    coarse_steps = _STEPS // sparser**2
    fine_steps = coarse_steps // 4
    if state.frequency * state.first > _SHARP:
        coarse_steps *= 8
    near = _revivals(sample, arithmetic, tol, state, fine_step * np.arange(fine_steps), WATCHED[1] * state.frequency)
    covered = 0.9 * fine_step * fine_steps
    return near + _revivals(sample, arithmetic, tol, state, coarse_step * np.arange(coarse_steps), covered)


def _in_blocks(values: Floats) -> Floats:
    """The values in rows of `_BLOCK`, without those that are left over."""
    return values[: len(values) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)


def _revivals(
    sample: Callable[[Array], Samples],
    arithmetic: Arithmetic,
    tol: float,
    state: LineState,
    grid: np.ndarray,
    lowest: float,
) -> list[Revival]:
    """On a grid of frequencies: the first revivals above the `lowest`, and the two that are strongest."""
    s = state.damping_rate + 1j * grid
    values, errors = sample(arithmetic.numbers(s))
    # A delay does not show in the modulus, and fourth differences remove whatever is smooth in it.
    modulus = np.nan_to_num(magnitude(values) * abs(s), posinf=0)
    noise = np.nan_to_num(errors * abs(s), posinf=0) + 4 * EPSILON * modulus
    roughness = abs(np.diff(modulus, 4)) + 16 * noise[2:-2]

    spectrum = modulus / abs(s)
    top = _in_blocks(spectrum[2:-2]).max(axis=1)
    strength = (top - np.minimum.accumulate(top)) / (_BETWEEN_STEPS * spectrum.max())  # an atom at 0 never dies
    matters = (top * state.frequency * np.exp(state.damping_rate * state.last) > tol / 100) | (strength > _COMB)
    floor = 32 * _in_blocks(noise[2:-2]).max(axis=1)

    def peaks(levels: Floats, rise: float) -> tuple[Indices, Floats, Floats]:
        """The blocks in which these levels have revived; and for every block, its height and its frequency."""
        blocks = _in_blocks(levels)
        height = blocks.max(axis=1)
        frequency = grid[2 + _BLOCK * np.arange(len(blocks)) + blocks.argmax(axis=1)]
        risen = height > np.maximum(rise * np.minimum.accumulate(height), floor)
        risen[1:] &= height[1:] >= height[:-1]
        risen[:-1] &= height[:-1] > height[1:]
        return np.flatnonzero(risen & matters & (frequency > lowest)), height, frequency

    found, height, frequency = peaks(roughness, _RISE)
    chosen = {block: frequency[block] for block in [*found[:2], *found[np.argsort((height / frequency)[found])[-2:]]]}
    # Parts with different delays beat against each other, which makes the modulus rough everywhere. A revival then
    # shows only in the modulus itself.
    found, height, frequency = peaks(modulus[2:-2], _MODULUS_RISE)
    for block in found[:1]:
        if height[block] > _MODULUS_RISE * height[block:].min() and not chosen.keys() & {block - 1, block, block + 1}:
            chosen[block] = frequency[block]
    return [Revival(float(chosen[block]), strength=float(strength[block])) for block in sorted(chosen)]
