"""The start of a simulation: its seed, its length and its warm-up."""

from numbers import Integral

import numpy as np

from lst_polling.errors import ModelError
from lst_polling.interface.arguments import checked
from lst_polling.model import checks
from lst_polling.model.systems import PollingModel, RetrialModel
from lst_polling.simulation import DEFAULT_JOBS
from lst_polling.simulation.arrivals import Log
from lst_polling.simulation.experiment import Replay, Replications
from lst_polling.simulation.program import Plan
from lst_polling.simulation.recording import Recording
from lst_polling.simulation.run import Run
from lst_polling.simulation.stability import require_stable

_DEFAULT_VISITS = 5_000_000
"""Chosen to take about as long as `DEFAULT_JOBS`."""

_WARMUPS = 0.25, 2.0, 8.0
"""In batches; the next is tried if the start still shows. The first is 5 relaxation times, if a batch is 20."""


def simulate(
    model: PollingModel | RetrialModel,
    *,
    jobs: int | None = None,
    time: float | None = None,
    log: Log | None = None,
    seed: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
) -> Run:
    """The run behind `system.simulate`, which documents the arguments."""
    lengths = [name for name, value in {"jobs": jobs, "time": time, "log": log}.items() if value is not None]
    if len(lengths) > 1:
        raise ModelError(f"{' and '.join(lengths)} each set the length of the run; give only one of them")
    checked({"n_jobs": n_jobs})
    seed = _whole_seed(seed)
    if log is not None:
        return Run(Recording(Replay(Plan(model), seed, log)))

    utilisation = require_stable(model)
    plan = Plan(model)
    time = _time_for(plan, jobs) if time is None else checks.positive("time", time)
    for warmup in _WARMUPS:
        recording = Recording(Replications(plan, seed, time, warmup, n_jobs), utilisation)
        if not recording.is_drifting:
            break
    return Run(recording)


def _whole_seed(seed: int | np.random.Generator | None) -> int:
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**53))
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise ModelError(f"seed is {seed!r:.60}; it must be a whole number from 0, or a NumPy generator")
    return int(seed)


def _time_for(plan: Plan, jobs: int | None) -> float:
    """The time in which so many jobs arrive on average."""
    job_rate, cycle = plan.pace.job_rate, plan.pace.cycle
    if jobs is not None:
        if checks.positive("jobs", jobs) % 1:
            raise ModelError(f"jobs is {jobs!r}; it must be a whole number")
        if not job_rate:
            raise ModelError("no jobs arrive in this model, so they cannot set the length of a run; give time instead")
        return jobs / job_rate
    times = [DEFAULT_JOBS / job_rate] if job_rate else []
    if cycle and not (times and plan.skips_empty_rounds):
        times.append(_DEFAULT_VISITS / len(plan.model.order) * cycle)
    return min(times, default=1.0)
