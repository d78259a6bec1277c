"""The arrays that describe a system to the compiled loop, and those that hold its state and its records."""

from enum import IntEnum
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from inversion.arithmetic import Floats, Indices

Records = NDArray[np.record]
Record = Any
"""An element of such an array. Its fields are attributes, which a type checker cannot know."""
Unsigned = NDArray[np.uint32]


class Do(IntEnum):
    """What the server can be told to do. One round of the route is a list of such instructions.

    The *open* work of a queue is all that is not behind a gate, in service, or set aside on the stack.
    """

    ADMIT_FOUND = 0  # Admit at most `number` of the jobs that are present, with a budget of `value` units of work.
    ADMIT_ALL = 1  # The same, but jobs that are still to come may be among them.
    SERVE_JOBS = 2  # Serve the admitted jobs one by one, at the speed `value`, while the budget lasts.
    SWITCH = 3  # Spend a switch-over, whose law in each state of the environment is listed from `number` on.
    END_ROUND = 4  # If the system is empty, pass over the rounds before the next arrival.
    SET_UP = 5  # Spend a time of the law `number`.
    SKIP_IF_EMPTY = 6  # Pass over the next `number` instructions if the queue is empty.
    RECORD = 7  # Note the state, as the epoch `number`.
    GATE_WORK = 8  # Put at most `value` of the open work behind the gate.
    SERVE_GATED_WORK = 9  # Serve that work at the speed `value`.
    SERVE_OPEN_WORK = 10  # Serve until no open work or no budget is left; `value` is the speed less the fluid inflow.
    SET_ASIDE = 11  # Push all but the fraction `value` of the open work on the stack.
    EXCHANGE = 12  # Swap the open work with the top of the stack.
    TAKE_BACK = 13  # Pop the stack into the open work.
    START_GLUE = 14  # Begin a glue period of length `value`.
    GLUE = 15  # Admit the customers who retry, each at the rate `value`, until the glue period is over.


def _record(indices: str = "", integers: str = "", reals: str = "") -> np.dtype[np.record]:
    """Indices are unsigned, which spares the compiled loop a test for counting from the end."""
    kinds = [(reals, "f8"), (integers, "i8"), (indices, "u4")]
    fields = np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)
    return cast(np.dtype[np.record], np.dtype((np.record, fields)))


INSTRUCTION = _record(indices="do queue period following", integers="number", reals="value")
SOURCE = _record(indices="queue window")
FLOW = _record(indices="window first_share end_share", reals="rate variance alpha")
SHARE = _record(indices="queue", reals="share")

QUEUE = _record(
    indices="first_slot slot_mask",
    integers="has_customers capacity channel arrived admitted started lost",
    reals="speed speed_variance negligible open gated budget",
)
"""Jobs are numbered as they stand in line, and `arrived`, `admitted` and `started` count those past each stage.

The job with the number k waits in the slot `first_slot + (k & slot_mask)`. The delays are recorded in the row
`channel`, unless that is `NONE`.
"""

SERVER = _record(
    indices="instruction queue period environment depth next_arrival next_mark recorded status",
    integers="job_in_service is_idle is_gluing has_retrial",
    reals="clock end left serving glue_left since_epoch",
)
"""The present period ends at the time `end`. At the time `clock` it has `left` to go, and `serving` work to clear.

`left` is kept beside `end`, since a difference of two large times would blur a short period. `job_in_service` is
the queue of that job, or `NONE`.
"""

NONE = -1
UNLIMITED = 2**60
"""More jobs than any run has."""

UNIFORM, EXPONENTIAL = range(2)
"""The first two rows of the random numbers. The laws of the model follow."""

RUNNING, PAUSED, FINISHED = range(3)
"""The status of the loop. It pauses when a buffer is spent or full, and finishes at the mark `END`."""

# A mark is an event that is no arrival. Those from 0 on record the state, under their own number.
END = -1
RESTART = -2  # The mark RESTART - k empties the system, and begins the route with the environment in state k.
ARBITRARY = 0
SNAPSHOT = 1
FIRST_EPOCH = 2  # The epochs of the route are numbered from here.


class System(NamedTuple):
    """What never changes."""

    program: Records
    switchover_laws: Unsigned
    """Rows of `State.draws`."""
    transition: Floats
    """Of the environment, accumulated along each row."""
    sources: Records
    is_open: NDArray[np.bool_]
    """[window, period]: whether the input of that window flows in that period."""
    flows: Records
    shares: Records
    resting_places: Indices
    """If an empty system takes no time for a round: the instructions SWITCH, in one of which the server then waits."""
    empty_round: float
    """The time that an empty system takes for a round, if that is constant."""


class Events(NamedTuple):
    """What happens to the system from outside, in order of time. The arrival times end with an extra infinity."""

    arrival_times: Floats
    sources: Unsigned
    sizes: Floats
    mark_times: Floats
    marks: Indices


class State(NamedTuple):
    """What changes."""

    server: Records
    queues: Records
    stack: Floats
    arrival_times: Floats
    """[slot], as is `sizes`."""
    sizes: Floats
    draws: Floats
    """[law, number]: random numbers that are drawn ahead, because a law's `sample` cannot be compiled."""
    used: Unsigned


class Output(NamedTuple):
    """What has been recorded since the buffers were last emptied."""

    waits: Floats
    """[channel, job], as is `sojourns`."""
    sojourns: Floats
    jobs: Unsigned
    """[channel]: how many jobs each holds."""
    epochs: Indices
    """[record], as is `elapsed`, which is the time since the previous recorded epoch of the route."""
    elapsed: Floats
    work: Floats
    """[record, queue], as are the numbers of jobs that are `present` and of those `in_orbit`."""
    present: Indices
    in_orbit: Indices
