"""The error that the peaks beyond the nodes cause, measured by a band of nodes around each."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from inversion.account import current_account
from inversion.arithmetic import TINY, Floats, Mask
from inversion.attempts import Attempt, Sums
from inversion.estimate import Outcome
from inversion.methods.line import WATCHED, BromwichLine, least_count
from inversion.problem import Coverage, Envelope, Problem
from inversion.spectrum.cells import Cells
from inversion.spectrum.search import NEIGHBOURS, Peak, peaks_beyond

Method = Callable[[Attempt], Sums | None]
"""Gives the sums of an attempt, or None if they are beyond the budget."""
Errors = list[tuple[Floats, Floats]]
"""The frequencies of peaks, from the nodes outwards, each with the error that it causes in the values."""

_HARMONICS = 2.5
"""A peak is measured without its harmonics. Those of a staircase make it pi / 2 times as much; the rest is margin."""
_STRONGEST = 0.999
"""The harmonics of a comb hardly fall, and are summed as a geometric series of at most this ratio."""
_WIDEST = 1 << 16
"""The most nodes on each side of a narrow peak. A wider band would cost as much as the longest line."""


def cells_of(envelope: Envelope) -> Cells:
    """What this call has found out about an envelope. Nothing is kept for later calls, so none changes another."""
    searches = current_account().searches
    if (key := (envelope.levels, *envelope.reach.tolist())) not in searches:
        searches[key] = Cells(envelope)
    return searches[key]


def _measured(attempt: Attempt, coverage: Coverage, peak: Peak, room: Floats, method: Method) -> Floats | None:
    """What the frequencies near a peak, and its harmonics, add to the values; None if that is beyond the budget.

    A peak is as wide as the main lobe, so the line's own taper would measure it in full. A taper of `width` nodes
    sees at least width / count of it, and its result is scaled up by that. That often fits in the `room`.
    """
    # A band tells the points on its axis apart, and averages over the others. Time is last, and needs that most.
    axis = np.flatnonzero(abs(peak.frequencies) >= WATCHED[0] * coverage.frequencies)[-1]
    frequencies = peak.frequencies * np.sign(peak.frequencies[axis])
    line = attempt.lines[axis]
    period = float(line.period)
    least = least_count(line.sharpness, period, max(coverage.first[axis], period / line.count))
    widths = {min(width, line.count) for width in (max(least, min(line.count, _WIDEST) // 8), _WIDEST)}
    if peak.width:  # the taper is still near 1 at half its width
        widths = {max(least, math.ceil(peak.width * frequencies[axis] * period / math.pi))}
    error = None
    for width in sorted(widths):
        lines = [*attempt.lines[:axis], line.around(frequencies[axis], width), *attempt.lines[axis + 1 :]]
        others = frequencies * (np.arange(len(lines)) != axis)
        band = replace(attempt.beside((axis, lines[axis].centre, width, *others.tolist()), lines), turns=others)
        if len(lines) == 1:  # the bands of one line overlap, and the method may share their nodes through this
            band.kept["bands"] = attempt.kept.setdefault("bands", {})
        if not (sums := method(band)):
            break
        harmonics = _HARMONICS / (1 - min(peak.strength, _STRONGEST))
        error = harmonics * (1 if peak.width else line.count / width) * sums.truncations[axis]
        if (error <= room).all():
            break
    return error


def oscillations(problem: Problem, attempt: Attempt, found: Outcome, goal: Floats, method: Method) -> Errors:
    """The errors that the peaks of the problem's envelope cause in the values found."""
    coverage = attempt.coverage()
    goal = np.maximum(goal, found.error)  # where that is missed in any case, only a larger error matters
    peaks: list[tuple[Peak, Floats]] = []
    for envelope in problem.envelope(coverage) if problem.envelope else ():
        size = np.fmax(found.size.clip(envelope.least_size, envelope.most_size), goal)
        negligible = max(np.nan_to_num(goal / size, nan=1).min() / _HARMONICS, TINY)
        for peak in peaks_beyond(cells_of(envelope), envelope, coverage, negligible):
            strength = 0.0 if envelope.integrations else peak.strength
            peaks.append((peak._replace(strength=strength), _HARMONICS * peak.bound * size))

    room = np.maximum((goal - found.error) / max(len(peaks), 1), goal / 4)
    errors: Errors = []
    measured: list[Floats] = []
    for peak, bound in sorted(peaks, key=lambda entry: (-entry[0].doubt, -entry[0].bound)):
        place = peak.frequencies / coverage.frequencies
        is_narrow = peak.doubt < np.inf and not peak.width
        if is_narrow and any(abs(place - other).max() < NEIGHBOURS for other in measured):
            continue
        error = _measured(attempt, coverage, peak, room, method) if peak.doubt < np.inf else None
        error = bound if error is None else np.maximum(error, np.minimum(error * peak.doubt, bound))
        errors.append((abs(peak.frequencies) * (1 + peak.width), error))
        measured += [place] * is_narrow
    return sorted(errors, key=lambda entry: (entry[0] / coverage.frequencies).max())


def needed_lines(lines: Sequence[BromwichLine], errors: Errors, goal: Floats, spoilt: Mask) -> Iterator[list[int]]:
    """Numbers of nodes on each axis that would help the `spoilt` values: the least that may be enough, then fewer."""
    beyond = 0 * goal
    needed = []
    # Half the goal is left for these peaks. One that takes under a quarter of that is not worth its nodes.
    for frequencies, error in reversed(errors):
        beyond = beyond + error
        if (beyond > goal / 2)[spoilt].any() and (error > goal / 8)[spoilt].any():
            needed.append(
                [
                    max(line.count_for(at), 2 * line.count) if at > WATCHED[1] * line.frequency() else line.count
                    for line, at in zip(lines, frequencies, strict=True)
                ]
            )
    yield from needed
    if not (beyond > goal)[spoilt].all():  # a smaller truncation error would leave room for them
        yield [2 * line.count for line in lines]
