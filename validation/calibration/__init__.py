"""Whether the reported errors can be trusted: `python -m validation.calibration` compares them with the true ones."""

from collections.abc import Callable, Iterator

import numpy as np

from validation.calibration import pairs, polling, revivals, transients, vacations
from validation.calibration.scores import Score

Source = Callable[[np.random.Generator], Iterator[Score]]
"""Draws one case and judges its values."""

DRAWS: dict[Source, int] = {
    pairs.smooth: 5,
    pairs.oscillating: 5,
    pairs.rough: 4,
    pairs.shifted: 5,
    pairs.joint: 2,
    pairs.generating: 4,
    pairs.precise: 1,
    vacations.exponential_jobs: 12,
    vacations.constant_jobs: 5,
    vacations.one_vacation: 5,
    vacations.heavy_jobs: 4,
    vacations.joint_tails: 8,
    vacations.precise: 4,
    polling.smooth: 20,
    polling.two_smooth: 3,
    polling.two_rough: 6,
    polling.against_digits: 2,
    revivals.examples: 1,
    revivals.lattices: 6,
    revivals.narrow_jobs: 8,
    revivals.long_switchovers: 8,
    transients.chains: 6,
    transients.constant_jobs: 12,
    transients.fluid: 6,
    revivals.one_common_size: 8,
}


def run(draws: dict[Source, int], seed: int = 0) -> list[Score]:
    """Each draw has its own random numbers, so a shorter run is a part of a longer one."""
    scores: list[Score] = []
    for source, count in draws.items():
        for draw in range(count):
            scores.extend(source(np.random.default_rng([seed, list(DRAWS).index(source), draw])))
    return scores
