"""A model, a sweep over its parameters, and what to measure in each case."""

import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import lst_polling
from lst_polling import examples, limits
from lst_polling.errors import MissingExtraError, ModelError
from lst_polling.files.models import Located, check_format, read_model
from lst_polling.files.text import read_toml
from lst_polling.model.distribution import checked
from lst_polling.model.schema import keyword, quoted, suggest
from lst_polling.studies import store
from lst_polling.studies.fingerprint import fingerprint
from lst_polling.studies.measures import Measure, Question
from lst_polling.studies.parameters import Model, Variants
from lst_polling.studies.progress import reporting
from lst_polling.studies.results import Results
from lst_polling.studies.runner import Runner
from lst_polling.studies.sweep import axes, labels
from lst_polling.studies.workers import Plan
from lst_polling.systems.base import System

FORMAT = 1

File = str | os.PathLike[str]


def starting_point(model: System[Any] | File | Located) -> Located:
    """A model and the folder of its sample files. One in a file may be unstable: other values may not be."""
    if isinstance(model, System):
        return Located(model._model, Path())
    if isinstance(model, Located):
        return model
    if not isinstance(model, str | os.PathLike):
        raise ModelError(f"the model is {model!r:.60}; it must be a system, or the path of a model file")
    return read_model(model)


def as_measure(given: object) -> Measure:
    if not isinstance(given, Measure | Mapping):
        raise ModelError(f"the measure is {given!r:.60}; it must be a table, such as quantity = {quoted('mean')}")
    return given if isinstance(given, Measure) else Measure.parse(given)


def _questions(measures: Any, model: Model, fixed_route: bool) -> list[Question]:
    several = isinstance(measures, Iterable) and not isinstance(measures, Measure | Mapping | str)
    questions: dict[str, Question] = {}
    for number, given in enumerate(measures if several else [measures], 1):
        try:
            question = Question(as_measure(given), model, fixed_route)
        except ModelError as error:
            raise ModelError(f"measure {number}: {error}") from None
        while question.label in questions:
            question.label += f" #{number}"
        questions[question.label] = question
    if not questions:
        raise ModelError("the study has no measure; add one")
    return list(questions.values())


def _workers(scheduler: str | None) -> AbstractContextManager[None]:
    if scheduler is None:
        return nullcontext()
    try:
        from lst_polling.studies.cluster import connected
    except ImportError:
        raise MissingExtraError('a scheduler needs Dask; run: pip install "dask[distributed]"') from None
    return connected(scheduler)


class Study:
    """The same measures for every combination of some parameters' values.

    Parameters
    ----------
    model
        A system, or the path of a model file.
    sweep
        The values of each key. A key is QUEUE.path.in.the.model, with ``*`` for all queues, or starts with
        "shared_input", "route" or "environment". The last key runs fastest.
    measures
        One `Measure` or several, or dicts with their keys.

    Examples
    --------
    >>> import lst_polling as lp
    >>> jobs = lp.CompoundPoisson(rate=0.8, jobs=lp.Exponential(mean=1))
    >>> system = lp.PollingSystem([lp.Queue("only", jobs, discipline="exhaustive", switchover=2)])
    >>> study = Study(system, {"only.input.rate": [0.5, 0.8, 1.2]}, Measure("mean", of="waiting_time"))
    >>> [(round(row["value"], 9), row["status"]) for row in study.run()]
    [(2.0, 'ok'), (5.0, 'ok'), (nan, 'unstable')]
    """

    def __init__(
        self,
        model: System[Any] | File,
        sweep: Mapping[str, Any],
        measures: Measure | Mapping[str, Any] | Iterable[Measure | Mapping[str, Any]],
    ) -> None:
        (base, folder), self._sweep = starting_point(model), axes(sweep)
        variants, levels = Variants(base, list(self._sweep), folder), list(self._sweep.values())
        questions = _questions(measures, base, not any(keyword(key).startswith("route") for key in self._sweep))
        self.cases = math.prod(map(len, levels))
        """The number of combinations."""
        points = sum(len(question.points) for question in questions)
        limits.check("the number of points in a case", points, limits.STUDY_VALUES, "measure fewer")
        limits.check("the number of rows", self.cases * points, limits.STUDY_ROWS, "use fewer cases or points")
        variants.read_files(levels)
        self._plan = Plan(variants, levels, questions)

    def __repr__(self) -> str:
        keys, measures = ", ".join(map(quoted, self._sweep)), len(self._plan.questions)
        cases = f"{self.cases:,} case{'s' * (self.cases > 1)}" + f" over {keys}" * bool(keys)
        return f"<Study of {cases}, with {measures} measure{'s' * (measures > 1)}>"

    def _layout(self) -> store.Layout:
        variants, questions = self._plan.variants, self._plan.questions
        points = [point for question in questions for point in question.described()]
        options = [
            (q.selection.part, q.measure.visit, q.measure.tol, q.measure.method, q.measure.digits) for q in questions
        ]
        about = {
            "model": fingerprint([variants.model, *variants.samples.values()]),
            "sweep": fingerprint(list(self._sweep.items())),
            "measures": fingerprint([points, options]),
            "precise": any(question.measure.digits for question in questions),
            "release": lst_polling.__version__,
        }
        return store.Layout(about, {key: labels(values) for key, values in self._sweep.items()}, points)

    def run(
        self,
        out: File | None = None,
        *,
        n_jobs: int | None = None,
        scheduler: str | None = None,
        progress: bool | None = None,
    ) -> Results:
        """Compute the cases that the result file does not hold yet.

        Parameters
        ----------
        out
            The result file. One that holds a different study is refused and left as it is. By default a
            temporary file, which lasts as long as the results.
        n_jobs
            Workers, as in joblib: -1 for all cores. The rows do not depend on it.
        scheduler
            The address of a Dask scheduler, whose workers then run the cases.
        progress
            Whether to show progress on standard error; by default only in a terminal or notebook.
        """
        checked({"n_jobs": n_jobs})
        if out is None:
            folder = tempfile.mkdtemp(prefix="lst-polling-")
            try:
                results = self.run(Path(folder, "results.db"), n_jobs=n_jobs, scheduler=scheduler, progress=progress)
            except BaseException:
                shutil.rmtree(folder, ignore_errors=True)
                raise
            weakref.finalize(results, shutil.rmtree, folder, ignore_errors=True)
            return results
        with store.writing(Path(out).expanduser(), self._layout()) as writer:
            runner = Runner(self._plan, self.cases, writer)
            if runner.left:
                with _workers(scheduler), reporting(self.cases - runner.left, self.cases, progress) as advance:
                    runner.run(n_jobs, advance)
        return Results(out)


def _study(tables: Mapping[str, Any], folder: Path) -> Study:
    known = ("model", "sweep", "measure", "format")
    parts: dict[str, Any] = {}
    for name, entry in tables.items():
        if keyword(name) == "queue":
            raise ModelError('it is a model file; a study file names one, as in model = "FILE", and has a [sweep]')
        if keyword(name) not in known:
            raise ModelError(f"the study has the unknown key {quoted(name)}; {suggest(name, known)}")
        if keyword(name) in parts:
            raise ModelError(f"the study has the key {quoted(keyword(name))} in two spellings; use one")
        parts[keyword(name)] = entry
    check_format(parts.get("format", FORMAT), FORMAT)
    if not isinstance(file := parts.get("model"), str) or not file.strip():
        raise ModelError('the study names no model; start it with model = "FILE", above [sweep]')
    if not os.path.exists(model := folder / os.path.expanduser(file.strip())):  # it may have been written on Windows
        model = folder / file.strip().replace("\\", "/")
    if not os.path.exists(model) and (name := Path(file.strip()).stem) in examples.names():
        raise ModelError(f"{model}: there is no such file; get that example with: lst-polling examples {name} > FILE")
    return Study(model, parts.get("sweep", {}), parts.get("measure", []))


def load_study(path: File) -> Study:
    """The study in a TOML file. The name of its model file is relative to it."""
    tables = read_toml(path)
    try:
        return _study(tables, Path(path).expanduser().parent)
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
