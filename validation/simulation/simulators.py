"""The simulators: they keep the event loop supplied with random sizes and with room for its records."""

from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from lst_polling.errors import ModelError
from lst_polling.model.systems import Model, PollingModel, RetrialModel
from validation.simulation.kernel import advance
from validation.simulation.plans import Plan, plan_polling, plan_retrials
from validation.simulation.run import Run
from validation.simulation.tables import IDLE, SERVER, State

_DRAWS_AHEAD = 8192


def simulate_workload(model: PollingModel, cycles: int, *, seed: int = 0, warmup: int | None = None) -> Run:
    """Follow the work in each queue for `cycles` rounds of the route, after `warmup` more."""
    return _simulate(model, plan_polling(model, customers=False), cycles, seed, warmup)


def simulate_customers(model: PollingModel, cycles: int, *, seed: int = 0, warmup: int | None = None) -> Run:
    """Like `simulate_workload`, but serve customers one by one, in order of arrival, at each queue that has them."""
    return _simulate(model, plan_polling(model, customers=True), cycles, seed, warmup)


def simulate_retrials(model: RetrialModel, cycles: int, *, seed: int = 0, warmup: int | None = None) -> Run:
    """Follow each customer through orbit, queue and service for `cycles` cycles, after `warmup` more."""
    return _simulate(model, plan_retrials(model), cycles, seed, warmup)


def _simulate(model: Model, plan: Plan, cycles: int, seed: int, warmup: int | None) -> Run:
    _check_count("cycles", cycles, 1)
    warmup = 1000 + cycles // 50 if warmup is None else warmup
    _check_count("warmup", warmup, 0)
    rng = np.random.default_rng(seed)
    # The spare rows are for the arbitrary epochs, whose number is random.
    state = _empty_state(plan, rows=int(1.1 * cycles) + 16, orbits=isinstance(model, RetrialModel))
    state = _run_until(int(warmup), plan, state, rng)
    state.rows[:] = 0
    first_customers = state.queues["started"].copy()
    state = _run_until(int(warmup + cycles), plan, state, rng)
    return Run(model, plan.epochs, state, first_customers)


def _check_count(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise ModelError(f"{name} is {value!r}; it must be a whole number, at least {least}")


def _empty_state(plan: Plan, rows: int, orbits: bool) -> State:
    count, epochs = len(plan.queues), len(plan.epochs) + 1
    server = np.zeros(1, SERVER)
    server["doing"] = IDLE
    return State(
        server=server,
        queues=plan.queues.copy(),
        stack=np.zeros(len(plan.system.program)),
        draws=np.empty((len(plan.laws), _DRAWS_AHEAD)),
        used=np.full(len(plan.laws), _DRAWS_AHEAD),
        times=np.empty((count, 1024)),
        sizes=np.empty((count, 1024)),
        rows=np.zeros(epochs, np.int64),
        elapsed=np.empty((epochs, rows)),
        work=np.empty((epochs, rows, count)),
        present=np.empty((epochs, rows, count * plan.queues["has_customers"].any()), np.int32),
        admitted=np.empty((epochs, rows, count * orbits), np.int32),
    )


def _run_until(cycles: int, plan: Plan, state: State, rng: np.random.Generator) -> State:
    while state.server["cycles"][0] < cycles:
        for law in np.flatnonzero(state.used == _DRAWS_AHEAD):
            state.draws[law], state.used[law] = plan.laws[law].sample(rng, _DRAWS_AHEAD), 0
        if state.queues["arrived"].max() == state.times.shape[1]:
            state = state._replace(times=_doubled(state.times), sizes=_doubled(state.sizes))
        if state.rows.max() == state.elapsed.shape[1]:
            records = ("elapsed", "work", "present", "admitted")
            state = state._replace(**{name: _doubled(getattr(state, name)) for name in records})
        state.server["needs_attention"] = False
        advance(plan.system, state, rng, cycles)
    return state


def _doubled(array: NDArray) -> NDArray:
    """A copy with twice the room along the second axis."""
    larger = np.empty((len(array), 2 * array.shape[1], *array.shape[2:]), array.dtype)
    larger[:, : array.shape[1]] = array
    return larger
