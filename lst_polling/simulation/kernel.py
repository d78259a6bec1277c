"""The event loop. It pauses whenever a buffer is spent or full, and resumes where it was.

The server carries out instructions until one of them begins a period. The arrivals and marks up to the end of that
period come next, so a job that arrives just as a gate closes is inside it.

`rng` is None for a model with neither continuous input nor a Brownian server. Numba then leaves out that code.
"""

import math

import numpy as np
from numpy.random import Generator

from lst_polling.simulation.increments import increment, inlined, inverse_gaussian, level_before_passage
from lst_polling.simulation.tables import (
    END,
    EXPONENTIAL,
    FINISHED,
    NONE,
    PAUSED,
    RESTART,
    RUNNING,
    UNIFORM,
    Do,
    Events,
    Output,
    State,
    System,
)

_STEPS = 1 << 20
"""The loop returns after this many steps, so that Ctrl-C is heard. Chosen: they take some tens of milliseconds."""


def advance(system: System, state: State, events: Events, output: Output, rng: Generator | None) -> None:
    """Run until the mark `END`, until a buffer needs attention, or for `_STEPS` steps."""
    server = state.server[0]
    for _ in range(_STEPS):
        arrival_time = events.arrival_times[server.next_arrival]
        mark_time = events.mark_times[server.next_mark]
        if min(arrival_time, mark_time) > server.end:
            _end_period(system, state, rng)
            _execute(system, state, events, output, rng)
        elif arrival_time < mark_time:
            _arrive(system, state, events)
        else:
            _pass_time(system, state, mark_time, rng)
            _take_mark(state, events, output)
        if server.status != RUNNING:
            return


@inlined
def _begin_period(state: State, length: float) -> None:
    server = state.server[0]
    server.end = server.clock + length
    server.left = length
    server.since_epoch += length


@inlined
def _end_period(system: System, state: State, rng: Generator | None) -> None:
    server = state.server[0]
    if rng is not None:
        _add_flows(system, state, server.left, rng)
    server.clock = server.end
    server.left = 0.0
    server.serving = 0.0
    server.job_in_service = NONE


@inlined
def _pass_time(system: System, state: State, until: float, rng: Generator | None) -> None:
    """Bring the work up to date at a time within the period."""
    server = state.server[0]
    time = min(until - server.clock, server.left)
    server.clock = until
    if time <= 0:
        return
    level = server.serving * (1 - time / server.left)
    if rng is not None:
        _add_flows(system, state, time, rng)
        variance = state.queues[server.queue].speed_variance
        if server.serving > 0 and variance > 0:
            level = level_before_passage(rng, server.serving, variance, time, server.left)
    server.serving = level
    server.left -= time


@inlined
def _add_flows(system: System, state: State, time: float, rng: Generator) -> None:
    """Add the input that is not compound Poisson. Fluid into a queue that is being emptied just slows the server."""
    server = state.server[0]
    if time <= 0:
        return
    is_emptying = server.serving > 0 and system.program[server.instruction].do == Do.SERVE_OPEN_WORK
    for flow in system.flows:
        if system.is_open[flow.window, server.period]:
            amount = increment(rng, flow.mean, flow.variance, flow.alpha, time)
            for index in range(flow.first_share, flow.end_share):
                target = system.shares[index]
                if not (is_emptying and flow.variance == 0 and target.queue == server.queue):
                    state.queues[target.queue].open += target.share * amount


@inlined
def _execute(system: System, state: State, events: Events, output: Output, rng: Generator | None) -> None:
    """Carry out the next instruction. One that serves or glues stays the next until it has nothing left to do."""
    server = state.server[0]
    instruction = system.program[server.instruction]
    do = instruction.do
    queue = state.queues[instruction.queue]
    server.queue = instruction.queue
    server.period = instruction.period
    if do == Do.SERVE_JOBS:
        if queue.started < min(queue.admitted, queue.arrived) and queue.budget > 0:
            _start_job(state, output, instruction.value)
            return
    elif do == Do.SWITCH:
        _switch(system, state, instruction.number)
    elif do == Do.ADMIT_FOUND:
        queue.admitted = min(queue.started + instruction.number, queue.arrived)
        queue.budget = instruction.value
    elif do == Do.ADMIT_ALL:
        queue.admitted = queue.started + instruction.number
        queue.budget = instruction.value
    elif do == Do.END_ROUND:
        _end_round(system, state, events)
        return
    elif do == Do.SET_UP:
        _begin_period(state, _draw(state, instruction.number))
    elif do == Do.SKIP_IF_EMPTY:
        if _is_empty(state, server.queue):
            server.instruction += instruction.number
    elif do == Do.RECORD:
        _record(state, output, instruction.number)
        server.since_epoch = 0.0
    elif do == Do.START_GLUE:
        server.is_gluing = True
        server.glue_left = instruction.value
    elif do == Do.GLUE:
        if _glue(state, instruction.value):
            return
    elif do == Do.SERVE_GATED_WORK or do == Do.SERVE_OPEN_WORK:
        if _start_work(state, do, instruction.value, rng):
            return
    else:
        _move_work(state, do, instruction.value)
    server.instruction += 1


@inlined
def _start_job(state: State, output: Output, speed: float) -> None:
    """Take the first job in line into service. Nothing interrupts it, so its sojourn time is known already."""
    server = state.server[0]
    queue = state.queues[server.queue]
    slot = queue.first_slot + (queue.started & queue.slot_mask)
    size = state.sizes[slot]
    queue.started += 1
    queue.budget -= size
    # An empty queue holds exactly nothing, whatever rounding has gathered.
    queue.open = max(queue.open - size, 0.0) * (queue.started < queue.arrived)
    server.serving = size
    server.job_in_service = server.queue
    service = size / speed
    if queue.channel != NONE:
        wait = server.clock - state.arrival_times[slot]
        column = output.jobs[queue.channel]
        output.waits[queue.channel, column] = wait
        output.sojourns[queue.channel, column] = wait + service
        output.jobs[queue.channel] = column + 1
        if column + 1 == output.waits.shape[1]:
            server.status = PAUSED
    _begin_period(state, service)


@inlined
def _start_work(state: State, do: int, speed: float, rng: Generator | None) -> bool:
    """Take the gated or the open work into service, if there is any."""
    server = state.server[0]
    queue = state.queues[server.queue]
    if do == Do.SERVE_GATED_WORK:
        work = queue.gated
        queue.gated = 0.0
    else:
        if queue.open <= queue.negligible:
            queue.open = 0.0
        # The budget also pays for the fluid that is served as it comes.
        work = min(queue.open, queue.budget * speed / queue.speed)
        queue.budget = queue.budget - work * queue.speed / speed if work == queue.open else 0.0
        queue.open -= work
    if work <= 0:
        return False
    length = work / speed
    if rng is not None:  # noqa: SIM102  (Numba removes only a branch whose whole test is this one.)
        if queue.speed_variance > 0:
            length = inverse_gaussian(rng, length, queue.speed_variance / (speed * work))
    server.serving = work
    _begin_period(state, length)
    return True


@inlined
def _move_work(state: State, do: int, value: float) -> None:
    """Move open work behind the gate, to the stack, or back."""
    server = state.server[0]
    queue = state.queues[server.queue]
    if do == Do.GATE_WORK:
        queue.gated = min(queue.open, value)
        queue.open -= queue.gated
    elif do == Do.SET_ASIDE:
        state.stack[server.depth] = (1 - value) * queue.open
        queue.open *= value
        server.depth += 1
    elif do == Do.EXCHANGE:
        queue.open, state.stack[server.depth - 1] = state.stack[server.depth - 1], queue.open
    else:
        server.depth -= 1
        queue.open += state.stack[server.depth]


@inlined
def _switch(system: System, state: State, first_law: int) -> None:
    """Begin a switch-over. Nothing reads the environment before the next one, so it takes its step now."""
    server = state.server[0]
    _begin_period(state, _draw(state, system.switchover_laws[first_law + server.environment]))
    states = len(system.transition)
    if states > 1:
        level = _draw(state, UNIFORM)
        following = 0
        while following < states - 1 and system.transition[server.environment, following] <= level:
            following += 1
        server.environment = following


@inlined
def _end_round(system: System, state: State, events: Events) -> None:
    """Go back to the start of the route. An empty system passes over the rounds in which nothing happens."""
    server = state.server[0]
    server.instruction = 0
    places = len(system.resting_places)
    if places == 0 and system.empty_round == 0:
        return
    for index in range(len(state.queues)):
        if not _is_empty(state, index):
            return
    if places == 0:
        horizon = min(events.arrival_times[server.next_arrival], events.mark_times[-1])
        rounds = np.ceil((horizon - server.clock) / system.empty_round) - 1
        _begin_period(state, max(rounds, 0.0) * system.empty_round)
        return
    # In the limit of equal small switch-overs, the next arrival finds the server in any one with equal chances.
    place = system.resting_places[int(_draw(state, UNIFORM) * places)]
    server.instruction = place + 1
    server.period = system.program[place].period
    server.since_epoch -= server.clock
    server.is_idle = True
    server.end = math.inf
    server.left = math.inf


@inlined
def _is_empty(state: State, index: int) -> bool:
    """Whether a queue that is not being served holds nothing. A negligible remainder of work is dropped."""
    queue = state.queues[index]
    if queue.has_customers:
        return queue.started == queue.arrived
    if queue.open <= queue.negligible:
        queue.open = 0.0
    return queue.open + queue.gated == 0


@inlined
def _glue(state: State, retrial_rate: float) -> bool:
    """Wait for the next retrial or for the end of the glue period; False once that is over.

    A retrial at any other time changes nothing, and the next one is as far off as before, so none is drawn.
    """
    server = state.server[0]
    queue = state.queues[server.queue]
    if server.has_retrial:
        _admit(state, queue.admitted + int(_draw(state, UNIFORM) * (queue.arrived - queue.admitted)))
    elif server.glue_left == 0:
        server.is_gluing = False
        return False
    orbit = queue.arrived - queue.admitted
    time = _draw(state, EXPONENTIAL) / (orbit * retrial_rate) if orbit else math.inf
    server.has_retrial = time < server.glue_left
    time = min(time, server.glue_left)
    server.glue_left -= time
    _begin_period(state, time)
    return True


@inlined
def _admit(state: State, job: int) -> None:
    """Move a job from the orbit to the end of the line of the queue that is being glued."""
    queue = state.queues[state.server[0].queue]
    old = queue.first_slot + (job & queue.slot_mask)
    new = queue.first_slot + (queue.admitted & queue.slot_mask)
    state.arrival_times[old], state.arrival_times[new] = state.arrival_times[new], state.arrival_times[old]
    state.sizes[old], state.sizes[new] = state.sizes[new], state.sizes[old]
    queue.admitted += 1


@inlined
def _arrive(system: System, state: State, events: Events) -> None:
    """Take in the next job. A stream is drawn at all times, so a job outside the stream's window does not exist."""
    server = state.server[0]
    time = events.arrival_times[server.next_arrival]
    size = events.sizes[server.next_arrival]
    source = system.sources[events.sources[server.next_arrival]]
    server.next_arrival += 1
    if server.is_idle:
        server.is_idle = False
        server.since_epoch += time
        server.end = time
        server.left = 0.0
    if not system.is_open[source.window, server.period]:
        return
    queue = state.queues[source.queue]
    # A job whose service ends at this very time has made room.
    in_service = (server.job_in_service == source.queue) & (time < server.end)
    if queue.arrived - queue.started + in_service >= queue.capacity:
        queue.lost += 1
        return
    queue.open += size
    queue.arrived += 1
    if queue.has_customers:
        slot = queue.first_slot + ((queue.arrived - 1) & queue.slot_mask)
        state.arrival_times[slot] = time
        state.sizes[slot] = size
        if queue.arrived - queue.started > queue.slot_mask:
            server.status = PAUSED
        if server.is_gluing and source.queue == server.queue:
            _admit(state, queue.arrived - 1)


@inlined
def _take_mark(state: State, events: Events, output: Output) -> None:
    server = state.server[0]
    mark = events.marks[server.next_mark]
    server.next_mark += 1
    if mark == END:
        server.status = FINISHED
    elif mark <= RESTART:
        _restart(state, RESTART - mark)
    else:
        _record(state, output, mark)


@inlined
def _restart(state: State, environment: int) -> None:
    for queue in state.queues:
        queue.started = queue.arrived
        queue.admitted = queue.arrived
        queue.open = 0.0
        queue.gated = 0.0
    server = state.server[0]
    server.instruction = 0
    server.environment = environment
    server.depth = 0
    server.is_idle = False
    server.is_gluing = False
    server.has_retrial = False
    server.job_in_service = NONE
    server.serving = 0.0
    _begin_period(state, 0.0)


@inlined
def _record(state: State, output: Output, epoch: int) -> None:
    server = state.server[0]
    row = server.recorded
    output.epochs[row] = epoch
    output.elapsed[row] = server.since_epoch
    for index in range(len(state.queues)):
        queue = state.queues[index]
        output.work[row, index] = queue.open + queue.gated
        output.present[row, index] = queue.arrived - queue.started + (server.job_in_service == index)
        output.in_orbit[row, index] = queue.arrived - queue.admitted
    output.work[row, server.queue] += server.serving
    for level in range(server.depth):
        output.work[row, server.queue] += state.stack[level]
    server.recorded += 1
    if server.recorded == len(output.epochs):
        server.status = PAUSED


@inlined
def _draw(state: State, law: int) -> float:
    column = state.used[law]
    state.used[law] = column + 1
    if column + 1 == state.draws.shape[1]:
        state.server[0].status = PAUSED
    return state.draws[law, column]
