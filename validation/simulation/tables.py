"""The arrays that describe a system to the compiled loop, and those that hold its state."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np


class Do(IntEnum):
    """What the server can be told to do at a queue. One cycle is a list of such instructions."""

    RECORD = 0  # note the state, as the epoch with the number `value`
    SWITCH = 1  # spend a switch-over
    GATE_WORK = 2  # put the open work behind the gate
    SERVE_GATED_WORK = 3  # at the speed `value`
    SERVE_ALL_WORK = 4  # until no open work is left; `value` is the speed less the fluid inflow
    SET_ASIDE = 5  # push all but the fraction `value` of the open work on a stack
    EXCHANGE = 6  # swap the open work with the top of the stack
    TAKE_BACK = 7  # pop the stack into the open work
    GATE_CUSTOMERS = 8  # admit all who are present
    SERVE_ADMITTED = 9  # at the speed `value`
    SERVE_ALL_CUSTOMERS = 10  # likewise
    GLUE = 11  # for the time `value`, admit those who arrive or retry


def _record(integers: str, reals: str) -> np.dtype:
    return np.dtype([(name, np.int64) for name in integers.split()] + [(name, np.float64) for name in reals.split()])


INSTRUCTION = _record("do queue", "value")
# The law -1 means the size that the previous row drew: a job that is split over queues.
JOB = _record("queue law", "share")
FLOW = _record("", "mean variance alpha")
# A queue's customers are numbered as they stand in line; `arrived` to `departed` count those past each stage.
QUEUE = _record(
    "has_customers first_switchover arrived admitted started departed",
    "speed_variance retrial_rate negligible open gated",
)
# `doing` is the instruction whose period runs, for the time `left`; `serving` is the work that it still has to clear.
SERVER = _record("next doing queue cycles environment depth needs_attention", "clock since_record left serving")
IDLE = -1


class System(NamedTuple):
    """What never changes. The period 2 q is a visit to queue q, and 2 q + 1 the switch-over after it."""

    program: Any
    rates: Any  # [period, source], accumulated over the Poisson sources; the last one makes the arbitrary epochs
    first_job: Any  # [source], into `jobs`
    jobs: Any
    flows: Any
    flowing: Any  # [period, flow]
    shares: Any  # [flow, queue]
    transition: Any  # accumulated along each row


class State(NamedTuple):
    """What changes, and what has been recorded. The last epoch is the arbitrary one."""

    server: Any
    queues: Any
    stack: Any
    draws: Any  # [law, number], sampled ahead because a law's `sample` cannot be compiled
    used: Any  # [law]
    times: Any  # [queue, customer]: the time of arrival, and once service has started the wait
    sizes: Any  # [queue, customer]
    rows: Any  # [epoch]
    elapsed: Any  # [epoch, row]: the time since the previous epoch of the cycle
    work: Any  # [epoch, row, queue], as are the next two, which have no columns if they are not wanted
    present: Any
    admitted: Any
