"""The function through which Python enters the kernel, and the types of its arguments."""

import numba
import numpy as np

from lst_polling.engine.kernel.product import products as products
from lst_polling.engine.kernel.tables import CURVE, PAIR, PART, PERIOD, READ, SOURCE, Tables
from lst_polling.engine.kernel.terms import Work
from lst_polling.engine.truncation import plan


def argument_types(extended: bool) -> tuple[numba.types.Type, ...]:
    """Of `products`, which are the same for every model."""
    real = PAIR if extended else np.dtype(float)
    records = (np.empty(0, record) for record in (PERIOD, SOURCE, PART, READ, CURVE))
    whole, packs = np.empty(0, np.int64), np.empty((0, 0), real)
    tables = Tables._make([*records, whole, np.empty(0, real)])
    work = Work._make([*[packs] * 8, whole, True, True, 0.0])
    arguments = tables, work, plan(0.5, 0.5, 0), packs[None], whole, whole, whole, np.empty(0, bool), packs[None, None]
    return tuple(map(numba.typeof, arguments))
