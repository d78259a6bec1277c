"""The formulas of laws and processes that the kernel can run."""

from lst_polling.engine.batches import FiniteBatch, GeometricBatch
from lst_polling.engine.stand_ins import Taylor
from lst_polling.model.bernstein import Bernstein
from lst_polling.model.inputs import PROCESSES
from lst_polling.model.laws import LAWS

_CLASSES: list[type] = [*LAWS, *PROCESSES, GeometricBatch, FiniteBatch, Taylor]
_BUILT_IN = [cls.formula for cls in _CLASSES if issubclass(cls, Bernstein)]
FORMULAS = {formula: number for number, formula in enumerate(dict.fromkeys(_BUILT_IN))}
"""Each has the number by which the tables refer to it."""
