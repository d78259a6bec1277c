"""What a worker is sent, and what it does with it."""

import hashlib
import multiprocessing
import os
import pickle
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from lst_polling.errors import ModelError
from lst_polling.simulation.progress import reported_to
from lst_polling.studies.evaluation import evaluate
from lst_polling.studies.measures import Question
from lst_polling.studies.parameters import Variants
from lst_polling.studies.store import Cell
from lst_polling.studies.sweep import combination

BATCH_SECONDS = 0.2
"""What a batch should take: long beside a commit and a round trip, and little to lose in a crash."""

IMPORTED_IN = os.getpid()
"""The process that imported this module. Any other that has it is a fork."""

_LONGEST_BATCH = 2.5  # in units of BATCH_SECONDS; chosen so that a batch of the intended size is seldom cut short
_KEPT_PLANS = 3  # chosen; a cluster may serve a few studies at once
_WATCH_SECONDS = 0.2  # between two looks at whether the study still runs; chosen


class Report(NamedTuple):
    """The cases of a batch that were done; none if the worker does not know the plan."""

    number: int
    cases: list[tuple[int, list[Cell]]]
    seconds: float


@dataclass(frozen=True)
class Plan:
    """All that is needed to compute any case, samples included."""

    variants: Variants
    levels: list[list[object]]
    questions: list[Question]

    def cells(self, case: int) -> list[Cell]:
        """The results of one case."""
        values = combination(case, self.levels)
        require_stable = not any(question.selection.regime.times for question in self.questions)
        return evaluate(lambda: self.variants.system(values, require_stable), self.questions)

    def run(self, number: int, cases: Sequence[int]) -> Report:
        """Compute a batch. It stops early if the cases turn out slow, so that finished ones are soon committed."""
        from joblib import parallel_config

        start = time.perf_counter()
        done = []
        # The other cores are busy with other cases, and the study shows the progress.
        with parallel_config(backend="sequential", n_jobs=1), reported_to(lambda fraction: None):
            for case in cases:
                done.append((case, self.cells(case)))
                if time.perf_counter() - start > _LONGEST_BATCH * BATCH_SECONDS:
                    break
        return Report(number, done, time.perf_counter() - start)

    def packed(self) -> tuple[str, bytes]:
        """A name for the plan, and its bytes."""
        from joblib import wrap_non_picklable_objects

        try:
            payload = pickle.dumps(wrap_non_picklable_objects(self, keep_wrapper=False))
        except (pickle.PicklingError, TypeError) as error:
            raise ModelError(f"the model cannot be sent to workers ({error}); run with n_jobs=1") from None
        return hashlib.sha256(payload).hexdigest(), payload


@dataclass(frozen=True, slots=True)  # with slots, joblib's own Dask backend cannot scatter it to a worker that may die
class Batch:
    """Some cases for one worker. A large plan travels with only some batches, and workers remember it by its name."""

    number: int
    cases: list[int]
    plan: str
    payload: bytes | None
    parent: int


_plans: dict[str, Plan] = {}


@cache
def _end_with(parent: int) -> None:
    """End this local worker when its study ends. It would otherwise outlive a killed study by minutes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    if os.name == "posix" and type(multiprocessing.current_process()).__name__.startswith("Loky"):
        threading.Thread(target=watch, daemon=True).start()


def work(batch: Batch) -> Report:
    """What a worker does with a batch."""
    _end_with(batch.parent)
    if (plan := _plans.get(batch.plan)) is None:
        if batch.payload is None:
            return Report(batch.number, [], 0.0)
        for name in list(_plans)[: 1 - _KEPT_PLANS]:
            _plans.pop(name, None)
        plan = _plans[batch.plan] = pickle.loads(batch.payload)
    return plan.run(batch.number, batch.cases)
