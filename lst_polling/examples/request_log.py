"""Prints a made-up log of one accelerator's requests: `python -m lst_polling.examples.request_log > requests.csv`.

Nothing in it is measured. Chat requests are Poisson. Code requests come at a rate that is low or high for a while, so
they are burstier than a Poisson model knows. The shipped model `model_server` has the same mean rates and sizes.
"""

import numpy as np
from numpy.typing import NDArray

_SEED = 1
_START = np.datetime64("2025-03-03T08:00:00.000")
_SECONDS = 8 * 3600
_CHAT_RATE = 0.5
# The rate of code requests in quiet and busy spells, and the mean lengths of those spells.
_CODE_RATES = 0.2, 3.2
_SPELL_SECONDS = 180.0, 20.0
# Service times are lognormal, with these means in seconds.
_MEAN_SECONDS = {"chat": 0.6, "code": 0.4}
_SIGMA = 0.5


def _poisson(rng: np.random.Generator, rate: float, start: float, end: float) -> NDArray[np.float64]:
    return rng.uniform(start, end, rng.poisson(rate * (end - start)))


def _in_spells(rng: np.random.Generator) -> NDArray[np.float64]:
    spells: list[NDArray[np.float64]] = []
    start = 0.0
    while start < _SECONDS:
        state = len(spells) % 2
        end = min(start + rng.exponential(_SPELL_SECONDS[state]), _SECONDS)
        spells.append(_poisson(rng, _CODE_RATES[state], start, end))
        start = end
    return np.concatenate(spells)


def _rows() -> list[str]:
    rng = np.random.default_rng(_SEED)
    arrivals = {"chat": _poisson(rng, _CHAT_RATE, 0, _SECONDS), "code": _in_spells(rng)}
    rows = []
    for model, times in arrivals.items():
        stamps = _START + (1000 * times).astype("timedelta64[ms]")
        seconds = _MEAN_SECONDS[model] * rng.lognormal(-(_SIGMA**2) / 2, _SIGMA, len(times))
        rows += [f"{stamp}Z,{model},{1000 * took:.0f} ms" for stamp, took in zip(stamps, seconds, strict=True)]
    return sorted(rows)


if __name__ == "__main__":
    print("arrived,model,took", *_rows(), sep="\n")
