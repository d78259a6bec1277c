"""The event loop. It pauses whenever a buffer is spent or full, and resumes where it was."""

from typing import Any

from numpy.random import Generator

from validation.simulation.increments import compiled, increment, inverse_gaussian, level_before_passage
from validation.simulation.tables import IDLE, Do, State, System


@compiled
def advance(system: System, state: State, rng: Generator, cycles: int) -> None:
    """Run until `cycles` are complete or a buffer needs attention."""
    server = state.server[0]
    while server.cycles < cycles and not server.needs_attention:
        if server.doing != IDLE:
            _next_event(system, state, rng)
        elif server.next == len(system.program):
            server.next = 0
            server.cycles += 1
        else:
            _execute(system, state, rng)


@compiled
def _execute(system: System, state: State, rng: Generator) -> None:
    """Carry out the next instruction. One to serve stays the next until it finds nothing to do."""
    server = state.server[0]
    instruction = system.program[server.next]
    do, value, queue = instruction.do, instruction.value, state.queues[instruction.queue]
    server.queue = instruction.queue
    if do == Do.RECORD:
        _record(state, int(value))
        server.since_record = 0.0
    elif do == Do.GATE_WORK:
        queue.gated, queue.open = queue.open, 0.0
    elif do == Do.GATE_CUSTOMERS:
        queue.admitted = queue.arrived
    elif do == Do.SET_ASIDE:
        state.stack[server.depth] = (1 - value) * queue.open
        queue.open *= value
        server.depth += 1
    elif do == Do.EXCHANGE:
        queue.open, state.stack[server.depth - 1] = state.stack[server.depth - 1], queue.open
    elif do == Do.TAKE_BACK:
        server.depth -= 1
        queue.open += state.stack[server.depth]
    elif do == Do.SWITCH:
        server.doing, server.left = do, _draw(state, queue.first_switchover + server.environment)
        # Nothing reads the environment before the next switch-over, so it may take its step now.
        server.environment = _pick(system.transition, server.environment, rng.random())
    elif do == Do.GLUE:
        server.doing, server.left = do, value
    elif _take_work(state, do):
        server.doing, server.left = do, server.serving / value
        if queue.speed_variance > 0:
            server.left = inverse_gaussian(rng, server.left, queue.speed_variance / (value * server.serving))
        return
    server.next += 1


@compiled
def _take_work(state: State, do: int) -> bool:
    """Take the next customer or the next lot of work into service, if there is any."""
    server = state.server[0]
    queue = state.queues[server.queue]
    if do == Do.SERVE_GATED_WORK:
        server.serving, queue.gated = queue.gated, 0.0
        return server.serving > 0
    if do == Do.SERVE_ALL_WORK:
        server.serving, queue.open = queue.open if queue.open > queue.negligible else 0.0, 0.0
        return server.serving > 0
    if queue.started == (queue.admitted if do == Do.SERVE_ADMITTED else queue.arrived):
        return False
    server.serving = state.sizes[server.queue, queue.started]
    state.times[server.queue, queue.started] = server.clock - state.times[server.queue, queue.started]
    queue.started += 1
    # An empty queue holds exactly nothing, whatever rounding has gathered.
    queue.open = max(queue.open - server.serving, 0.0) if queue.started < queue.arrived else 0.0
    return True


@compiled
def _next_event(system: System, state: State, rng: Generator) -> None:
    """Move on to an arrival, a retrial, an arbitrary epoch or the end of the period, whichever comes first."""
    server = state.server[0]
    queue = state.queues[server.queue]
    period = 2 * server.queue + (server.doing == Do.SWITCH)
    sources = system.rates.shape[1]
    rate = system.rates[period, sources - 1]
    # A retrial outside the queue's glue period changes nothing, and the next one is as far off as before.
    orbit = queue.arrived - queue.admitted if server.doing == Do.GLUE else 0
    retrials = orbit * queue.retrial_rate if orbit else 0.0
    time = rng.standard_exponential() / (rate + retrials)
    ends = time >= server.left
    time = min(time, server.left)
    server.clock += time
    server.since_record += time
    if time > 0:
        _flow(system, state, rng, period, time)
    if ends:
        queue.departed = queue.started
        server.doing, server.serving = IDLE, 0.0
        return
    if server.serving > 0:
        server.serving = level_before_passage(rng, server.serving, queue.speed_variance, time, server.left)
    server.left -= time
    if orbit and rng.random() >= rate / (rate + retrials):
        _admit(state, queue.admitted + int(rng.random() * orbit))
        return
    source = _pick(system.rates, period, rng.random() * rate)
    if source == sources - 1:
        _record(state, len(state.rows) - 1)
    else:
        _arrive(system, state, source)


@compiled
def _flow(system: System, state: State, rng: Generator, period: int, time: float) -> None:
    """Add the input that is not compound Poisson."""
    server = state.server[0]
    for index in range(len(system.flows)):
        if system.flowing[period, index]:
            flow = system.flows[index]
            amount = increment(rng, flow.mean, flow.variance, flow.alpha, time)
            served_at_once = server.queue if flow.variance == 0 and server.doing == Do.SERVE_ALL_WORK else -1
            for target in range(len(state.queues)):
                if target != served_at_once:
                    state.queues[target].open += system.shares[index, target] * amount


@compiled
def _arrive(system: System, state: State, source: int) -> None:
    server = state.server[0]
    size = 0.0
    for index in range(system.first_job[source], system.first_job[source + 1]):
        job = system.jobs[index]
        queue = state.queues[job.queue]
        if job.law >= 0:
            size = _draw(state, job.law)
        queue.open += job.share * size
        if queue.has_customers:
            state.times[job.queue, queue.arrived] = server.clock
            state.sizes[job.queue, queue.arrived] = job.share * size
            queue.arrived += 1
            server.needs_attention |= queue.arrived == state.times.shape[1]
            if server.doing == Do.GLUE and job.queue == server.queue:
                _admit(state, queue.arrived - 1)


@compiled
def _admit(state: State, customer: int) -> None:
    """Move a customer from the orbit to the end of the line."""
    at = state.server[0].queue
    place, times, sizes = state.queues[at].admitted, state.times, state.sizes
    times[at, place], times[at, customer] = times[at, customer], times[at, place]
    sizes[at, place], sizes[at, customer] = sizes[at, customer], sizes[at, place]
    state.queues[at].admitted += 1


@compiled
def _record(state: State, epoch: int) -> None:
    server, row = state.server[0], state.rows[epoch]
    state.elapsed[epoch, row] = server.since_record
    for index in range(len(state.queues)):
        queue = state.queues[index]
        state.work[epoch, row, index] = queue.open + queue.gated
        if state.present.shape[2]:
            state.present[epoch, row, index] = queue.arrived - queue.departed
        if state.admitted.shape[2]:
            state.admitted[epoch, row, index] = queue.admitted - queue.departed
    state.work[epoch, row, server.queue] += server.serving
    for level in range(server.depth):
        state.work[epoch, row, server.queue] += state.stack[level]
    state.rows[epoch] += 1
    server.needs_attention |= row + 1 == state.elapsed.shape[1]


@compiled
def _draw(state: State, law: int) -> float:
    state.used[law] += 1
    state.server[0].needs_attention |= state.used[law] == state.draws.shape[1]
    return state.draws[law, state.used[law] - 1]


@compiled
def _pick(accumulated: Any, row: int, level: float) -> int:
    """The first column in which a row exceeds `level`."""
    column = 0
    while column < accumulated.shape[1] - 1 and accumulated[row, column] <= level:
        column += 1
    return column
