"""Stated limits. Past one the library refuses at once, rather than hang or exhaust memory."""

from inversion import options as _options
from lst_polling.errors import ModelError

QUEUES = 20_000
TABLE_LENGTH = 50_000
VARYING_PERIODS = 2_000  # periods that are named in some `during`; their rates form a dense matrix
MATRIX_QUEUES = 1_500  # for results that are N x N; Ctrl-C has to wait for their eigenvalues
ENVIRONMENT_STATES = 64
SPEED_RATIO = 10**12  # all queues share one scale of work, and far beyond this one of them falls off it
PHASES = 100
COMMUNICATING_PHASES = 30
NESTING = 16
DISCIPLINE_STEPS = 256
DIMENSION = _options.MAX_DIMENSION
DIGITS = _options.MAX_DIGITS
POINTS = _options.MAX_POINTS
LATTICE_POINTS = 250_000
MOMENT_ORDER = 20
PRODUCT_STEPS = 500_000_000  # periods in one product, which grow like 1 / (1 - load)
CASES = 10_000_000
STUDY_ROWS = 100_000_000
STUDY_VALUES = 1_000_000  # of one swept key, and points of one case
TOML_BYTES = 20_000_000
TOML_NESTING = 64  # brackets, or parts of a dotted key; a discipline uses two for each of its levels
SAMPLE_BYTES = 500_000_000
SAMPLE_LINES = 10_000_000
SAMPLE_LINE_LENGTH = 100_000


def check(what: str, value: float, limit: float, remedy: str) -> None:
    """Refuse a `value` above its `limit`."""
    if value > limit:
        raise ModelError(f"{what} is {value:,}, above the limit of {limit:,}; {remedy}")
