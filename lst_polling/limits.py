"""Stated limits. Past one the library refuses at once, rather than hang or exhaust memory."""

from lst_polling.errors import ModelError

QUEUES = 20_000
TABLE_LENGTH = 50_000
VARYING_VISITS = 2_000  # queues whose visit is named in some `during`; their rates form a dense matrix
MATRIX_QUEUES = 3_000  # for results that are N x N
ENVIRONMENT_STATES = 64
NESTING = 16
DISCIPLINE_STEPS = 256
DIMENSION = 5
POINTS = 10_000_000
DIGITS = 200
MOMENT_ORDER = 20


def check(what: str, value: float, limit: float, remedy: str) -> None:
    """Refuse a `value` above its `limit`."""
    if value > limit:
        raise ModelError(f"{what} is {value:,}, above the limit of {limit:,}; {remedy}")
