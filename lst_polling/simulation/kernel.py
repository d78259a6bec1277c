"""The event loop. It pauses whenever a buffer is spent or full, and resumes where it was.

The server carries out instructions until one of them begins a period. The arrivals and marks up to the end of that
period come next, so a job that arrives just as a gate closes is inside it.

`rng` is None for a model with neither continuous input nor a Brownian server. Numba then leaves out that code.
"""

import math

import numpy as np
from numpy.random import Generator

from lst_polling.simulation.compiling import inlined
from lst_polling.simulation.increments import increment, inverse_gaussian, level_before_passage
from lst_polling.simulation.tables import (
    END,
    EXPONENTIAL,
    FINISHED,
    NONE,
    PAUSED,
    RESTART,
    RUNNING,
    UNIFORM,
    UNLIMITED,
    Do,
    Events,
    Output,
    Record,
    State,
    System,
)

_STEPS = 1 << 20
"""The loop returns after this many steps, so that Ctrl-C is heard. Chosen: they take some tens of milliseconds."""


def advance(system: System, state: State, events: Events, output: Output, rng: Generator | None) -> None:
    """Run until the mark `END`, until a buffer needs attention, or for `_STEPS` steps."""
    server = state.server[0]
    arrival_time = events.arrival_times[server.next_arrival]
    mark_time = events.mark_times[server.next_mark]
    for _ in range(_STEPS):
        if min(arrival_time, mark_time) > server.end:
            _end_period(server, system, state, rng)
            _execute(server, system, state, events, output, rng)
        elif arrival_time < mark_time:
            _arrive(server, system, state, events)
            arrival_time = events.arrival_times[server.next_arrival]
        else:
            _pass_time(server, system, state, mark_time, rng)
            _take_mark(server, state, events, output)
            mark_time = events.mark_times[server.next_mark]
        if server.status != RUNNING:
            return


@inlined
def _begin_period(server: Record, length: float) -> None:
    server.end = server.clock + length
    server.left = length
    server.since_epoch += length


@inlined
def _end_period(server: Record, system: System, state: State, rng: Generator | None) -> None:
    if rng is not None:
        _add_flows(server, system, state, server.left, rng)
    server.clock = server.end
    server.left = 0.0
    server.serving = 0.0
    server.job_in_service = NONE


@inlined
def _pass_time(server: Record, system: System, state: State, until: float, rng: Generator | None) -> None:
    """Bring the work up to date at a time within the period."""
    time = min(until - server.clock, server.left)
    server.clock = until
    if time <= 0:
        return
    level = server.serving * (1 - time / server.left)
    if rng is not None:
        _add_flows(server, system, state, time, rng)
        variance = state.queues[server.queue].speed_variance
        if server.serving > 0 and variance > 0:
            level = level_before_passage(rng, server.serving, variance, time, server.left)
    server.serving = level
    server.left -= time


@inlined
def _add_flows(server: Record, system: System, state: State, time: float, rng: Generator) -> None:
    """Add the input that is not compound Poisson. Fluid into a queue that is being emptied just slows the server."""
    if time <= 0:
        return
    is_emptying = server.serving > 0 and system.program[server.instruction].do == Do.SERVE_OPEN_WORK
    for flow in system.flows:
        if system.is_open[flow.window, server.period]:
            amount = increment(rng, flow.rate, flow.variance, flow.alpha, time)
            for index in range(flow.first_share, flow.end_share):
                target = system.shares[index]
                if not (is_emptying and flow.variance == 0 and target.queue == server.queue):
                    state.queues[target.queue].open += target.share * amount


@inlined
def _fetch(server: Record, system: System) -> Record:
    instruction = system.program[server.instruction]
    server.queue = instruction.queue
    server.period = instruction.period
    return instruction


@inlined
def _execute(
    server: Record, system: System, state: State, events: Events, output: Output, rng: Generator | None
) -> None:
    """Carry out the next instructions. One that serves or glues stays the next until it has nothing left to do.

    Most visits admit jobs, serve them and switch. These three run on into each other, which spares the loop its steps.
    """
    instruction = _fetch(server, system)
    if instruction.do <= Do.ADMIT_ALL:
        queue = state.queues[server.queue]
        found = queue.arrived if instruction.do == Do.ADMIT_FOUND else UNLIMITED
        queue.admitted = min(queue.started + instruction.number, found)
        queue.budget = instruction.value
        server.instruction = instruction.following
        instruction = _fetch(server, system)
    if instruction.do == Do.SERVE_JOBS:
        queue = state.queues[server.queue]
        if (queue.started < min(queue.admitted, queue.arrived)) & (queue.budget > 0):
            _start_job(server, state, output, instruction.value)
            return
        server.instruction = instruction.following
        instruction = _fetch(server, system)
    if instruction.do == Do.SWITCH:
        _switch(server, system, state, instruction.number)
        server.instruction = instruction.following
    elif instruction.do > Do.SERVE_JOBS:
        _execute_other(server, system, state, events, output, rng)


@inlined
def _execute_other(
    server: Record, system: System, state: State, events: Events, output: Output, rng: Generator | None
) -> None:
    instruction = system.program[server.instruction]
    do = instruction.do
    if do == Do.END_ROUND:
        _end_round(server, system, state, events)
        return
    if do == Do.SET_UP:
        _begin_period(server, _draw(server, state, instruction.number))
    elif do == Do.SKIP_IF_EMPTY:
        if _is_empty(state, server.queue):
            server.instruction += instruction.number + 1
            return
    elif do == Do.RECORD:
        _record(server, state, output, instruction.number)
        server.since_epoch = 0.0
    elif do == Do.START_GLUE:
        server.is_gluing = True
        server.glue_left = instruction.value
    elif do == Do.GLUE:
        if _glue(server, state, instruction.value):
            return
    elif do == Do.SERVE_GATED_WORK or do == Do.SERVE_OPEN_WORK:
        if _start_work(server, state, do, instruction.value, rng):
            return
    else:
        _move_work(server, state, do, instruction.value)
    server.instruction = instruction.following


@inlined
def _start_job(server: Record, state: State, output: Output, speed: float) -> None:
    """Take the first job in line into service. Nothing interrupts it, so its sojourn time is known already."""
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
    if queue.channel >= 0:
        wait = server.clock - state.arrival_times[slot]
        column = output.jobs[queue.channel]
        output.waits[queue.channel, column] = wait
        output.sojourns[queue.channel, column] = wait + service
        output.jobs[queue.channel] = column + 1
        if column + 1 == output.waits.shape[1]:
            server.status = PAUSED
    _begin_period(server, service)


@inlined
def _start_work(server: Record, state: State, do: int, speed: float, rng: Generator | None) -> bool:
    """Take the gated or the open work into service, if there is any."""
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
    _begin_period(server, length)
    return True


@inlined
def _move_work(server: Record, state: State, do: int, value: float) -> None:
    """Move open work behind the gate, to the stack, or back."""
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
def _switch(server: Record, system: System, state: State, first_law: int) -> None:
    """Begin a switch-over. Nothing reads the environment before the next one, so it takes its step now."""
    _begin_period(server, _draw(server, state, system.switchover_laws[first_law + server.environment]))
    states = len(system.transition)
    if states > 1:
        level = _draw(server, state, UNIFORM)
        following = 0
        while following < states - 1 and system.transition[server.environment, following] <= level:
            following += 1
        server.environment = following


@inlined
def _end_round(server: Record, system: System, state: State, events: Events) -> None:
    """Go back to the start of the route. An empty system passes over the rounds in which nothing happens."""
    server.instruction = 0
    places = len(system.resting_places)
    for index in range(len(state.queues)):
        if not _is_empty(state, index):
            return
    if places == 0:
        horizon = min(events.arrival_times[server.next_arrival], events.mark_times[-1])
        rounds = np.ceil((horizon - server.clock) / system.empty_round) - 1
        _begin_period(server, max(rounds, 0.0) * system.empty_round)
        return
    # In the limit of equal small switch-overs, the next arrival finds the server in any one with equal chances.
    place = system.resting_places[int(_draw(server, state, UNIFORM) * places)]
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
def _glue(server: Record, state: State, retrial_rate: float) -> bool:
    """Wait for the next retrial or for the end of the glue period; False once that is over.

    A retrial at any other time changes nothing, and the next one is as far off as before, so none is drawn.
    """
    queue = state.queues[server.queue]
    if server.has_retrial:
        _admit(server, state, queue.admitted + int(_draw(server, state, UNIFORM) * (queue.arrived - queue.admitted)))
    elif server.glue_left == 0:
        server.is_gluing = False
        return False
    orbit = queue.arrived - queue.admitted
    time = _draw(server, state, EXPONENTIAL) / (orbit * retrial_rate) if orbit else math.inf
    server.has_retrial = time < server.glue_left
    time = min(time, server.glue_left)
    server.glue_left -= time
    _begin_period(server, time)
    return True


@inlined
def _admit(server: Record, state: State, job: int) -> None:
    """Move a job from the orbit to the end of the line of the queue that is being glued."""
    queue = state.queues[server.queue]
    old = queue.first_slot + (job & queue.slot_mask)
    new = queue.first_slot + (queue.admitted & queue.slot_mask)
    state.arrival_times[old], state.arrival_times[new] = state.arrival_times[new], state.arrival_times[old]
    state.sizes[old], state.sizes[new] = state.sizes[new], state.sizes[old]
    queue.admitted += 1


@inlined
def _arrive(server: Record, system: System, state: State, events: Events) -> None:
    """Take in the next job. A stream is drawn at all times, so a job outside the stream's window does not exist."""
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
            _admit(server, state, queue.arrived - 1)


@inlined
def _take_mark(server: Record, state: State, events: Events, output: Output) -> None:
    mark = events.marks[server.next_mark]
    if mark == END:
        server.status = FINISHED
        return
    server.next_mark += 1
    if mark <= RESTART:
        _restart(server, state, RESTART - mark)
    else:
        _record(server, state, output, mark)


@inlined
def _restart(server: Record, state: State, environment: int) -> None:
    for queue in state.queues:
        queue.started = queue.arrived
        queue.admitted = queue.arrived
        queue.open = 0.0
        queue.gated = 0.0
    server.instruction = 0
    server.environment = environment
    server.depth = 0
    server.is_idle = False
    server.is_gluing = False
    server.has_retrial = False
    server.job_in_service = NONE
    server.serving = 0.0
    _begin_period(server, 0.0)


@inlined
def _record(server: Record, state: State, output: Output, epoch: int) -> None:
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
def _draw(server: Record, state: State, law: int) -> float:
    column = state.used[law]
    state.used[law] = column + 1
    if column + 1 == state.draws.shape[1]:
        server.status = PAUSED
    return state.draws[law, column]
