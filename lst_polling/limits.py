"""Stated limits. Past one the library refuses at once, rather than hang or exhaust memory.

All are chosen round numbers. The comment above each says what it counts, or what grows with it.
"""

from inversion import options as _options
from lst_polling.errors import ModelError

# The queues of a model, with each copy counted, and the visits in its route.
QUEUES = 20_000
TABLE_LENGTH = 50_000
# The periods that are named in some `during`. Their input rates form a dense matrix.
VARYING_PERIODS = 2_000
# The queues of a result that is an N x N matrix. Ctrl-C cannot interrupt the search for its eigenvalues.
MATRIX_QUEUES = 1_500
# The states of the Markov chain that modulates the switch-overs.
ENVIRONMENT_STATES = 64
# The largest speed over the smallest. All queues share one scale of work, which must resolve each of them.
SPEED_RATIO = 10**12
# The phases of a phase-type law, and those among them that can all reach one another.
PHASES = 100
COMMUNICATING_PHASES = 30
# The depth of a mixture or sequence of disciplines, and the elementary disciplines in it.
NESTING = 16
DISCIPLINE_STEPS = 256

# The dimensions of a joint probability, the digits of a result, and the points in one call.
DIMENSION = _options.MAX_DIMENSION
DIGITS = _options.MAX_DIGITS
POINTS = _options.MAX_POINTS
# The lattice points at which `atoms` gives a probability.
LATTICE_POINTS = 250_000
# The order of a moment.
MOMENT_ORDER = 20
# The periods in the product for one transform value. Their number grows like 1 / (1 - load).
PRODUCT_STEPS = 500_000_000

# The cases of a study, and the rows of its results.
CASES = 10_000_000
STUDY_ROWS = 100_000_000
# The values of one swept key, and the points at which one case is measured.
STUDY_VALUES = 1_000_000

# The size of a model or study file.
TOML_BYTES = 20_000_000
# The depth of its brackets, and the parts of a dotted key. Each level of a discipline takes two brackets.
TOML_NESTING = 64
# The size of a sample file, both as it is stored and unpacked, and its lines.
SAMPLE_BYTES = 500_000_000
SAMPLE_LINES = 10_000_000
# The same for each file of a log.
LOG_BYTES = 4_000_000_000
LOG_LINES = 50_000_000
# The characters in one line of a sample or log file.
SAMPLE_LINE_LENGTH = 100_000


def check(what: str, value: float, limit: float, remedy: str) -> None:
    """Refuse a value above its limit.

    Parameters
    ----------
    what : str
        What the value is, such as "the number of queues".
    value, limit : float
        The value, and the largest that is allowed.
    remedy : str
        What the user can do about it.

    Raises
    ------
    ModelError
        If `value` is above `limit`.

    Examples
    --------
    >>> check("the number of phases", 120, PHASES, "use fewer")
    Traceback (most recent call last):
    lst_polling.errors.ModelError: the number of phases is 120, above the limit of 100; use fewer
    """
    if value > limit:
        raise ModelError(f"{what} is {value:,}, above the limit of {limit:,}; {remedy}")
