"""A search for values that are wrong and reported as converged: `python -m validation.hunt` runs it on fresh seeds."""

import warnings

import numpy as np

import lst_polling as lp
from validation.hunt import invariance, references
from validation.hunt.tally import Tally

SHARES = {
    invariance.marginal: 0.72,
    invariance.joint: 0.05,
    invariance.transient: 0.05,
    references.chain: 0.06,
    references.sums: 0.12,
}
"""How often each kind of case is drawn. Each takes random numbers and the tally."""


def run_case(seed: int, tally: Tally) -> None:
    """The seed alone decides the model, the questions and the points."""
    rng = np.random.default_rng(seed)
    case = list(SHARES)[rng.choice(len(SHARES), p=list(SHARES.values()))]
    tally.seed = seed
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", lp.AccuracyWarning)
        with tally.check(f"{case.__name__}: set-up"):
            case(rng, tally)


__all__ = ["Tally", "run_case"]
