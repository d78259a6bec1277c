"""Sweeps over a model's parameters that survive a crash, and the sizing of one parameter."""

from lst_polling.studies.measures import Measure
from lst_polling.studies.results import Results
from lst_polling.studies.sizing import Sizing, UnreachableTargetError, size
from lst_polling.studies.store import ResultFileError
from lst_polling.studies.study import Study, load_study

__all__ = ["Measure", "ResultFileError", "Results", "Sizing", "Study", "UnreachableTargetError", "load_study", "size"]
