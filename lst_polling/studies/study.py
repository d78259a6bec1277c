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
from lst_polling.files.toml_reader import read_toml
from lst_polling.interface.arguments import checked
from lst_polling.model.schema import keyword, quoted, suggest
from lst_polling.studies import store
from lst_polling.studies.fingerprint import fingerprint
from lst_polling.studies.measures import Measure, Question
from lst_polling.studies.parameters import Variants
from lst_polling.studies.progress import reporting
from lst_polling.studies.results import Results
from lst_polling.studies.runner import Runner
from lst_polling.studies.spelling import misspelling
from lst_polling.studies.sweep import axes, labels
from lst_polling.studies.workers import Plan
from lst_polling.systems.base import System
from lst_polling.systems.selection import Model
from lst_polling.systems.solving import AnySystem

FORMAT = 1
"""Of study files."""

File = str | os.PathLike[str]


def starting_point(model: AnySystem | File | Located) -> Located:
    """A model and the folder of its sample files. One in a file may be unstable: other values may not be."""
    if isinstance(model, System):
        return Located(model._model, Path())
    if isinstance(model, Located):
        return model
    if not isinstance(model, str | os.PathLike):
        raise ModelError(f"the model is {model!r:.60}; it must be a system, or the path of a model file")
    return read_model(model)


def as_measure(given: object) -> Measure:
    """A measure, or the one that a table describes."""
    if not isinstance(given, Measure | Mapping):
        raise ModelError(f"the measure is {given!r:.60}; it must be a table, such as quantity = {quoted('mean')}")
    return given if isinstance(given, Measure) else Measure.parse(given)


def _questions(measures: Any, model: Model, fixed_route: bool) -> list[Question]:
    """The checked measures, each with a label of its own."""
    several = isinstance(measures, Iterable) and not isinstance(measures, Measure | Mapping | str)
    questions: dict[str, Question] = {}
    for number, given in enumerate(measures if several else [measures], 1):
        try:
            question = Question(as_measure(given), model, fixed_route)
            question.check_initial(model)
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
    model : PollingSystem, RetrialSystem or path
        A system, or a model file, which may be unstable as it stands.
    sweep : dict
        The values of each key. A key is QUEUE.path.in.the.model, with ``*`` for all queues; or it starts with
        "shared_input", "route" or "environment"; or it is "traffic", a factor on the frequency of all input. The
        name of a queue with `copies` stands for all of them. The last key runs fastest.
    measures : Measure, dict or list of these
        What to compute in each case. A dict has the arguments of `Measure`.

    Attributes
    ----------
    cases : int
        The number of combinations.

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
        model: AnySystem | File,
        sweep: Mapping[str, Any],
        measures: Measure | Mapping[str, Any] | Iterable[Measure | Mapping[str, Any]],
    ) -> None:
        base, folder = starting_point(model)
        self._sweep = axes(sweep)
        variants = Variants(base, list(self._sweep), folder)
        levels = list(self._sweep.values())
        fixed_route = not any(keyword(key).startswith("route") for key in self._sweep)
        questions = _questions(measures, base, fixed_route)
        self.cases = math.prod(map(len, levels))
        points = sum(question.cells for question in questions)
        limits.check("the number of points in a case", points, limits.STUDY_VALUES, "measure fewer")
        limits.check("the number of rows", self.cases * points, limits.STUDY_ROWS, "use fewer cases or points")
        variants.read_files(levels)
        self._misspelling = misspelling(variants, self._sweep)
        """Only `run` can refuse it: release 0.1.0 ran misspelt sweeps, and their result files must still resume."""
        self._plan = Plan(variants, levels, questions)

    def __repr__(self) -> str:
        measures = len(self._plan.questions)
        cases = f"{self.cases:,} case{'s' * (self.cases > 1)}"
        if self._sweep:
            cases += f" over {', '.join(map(quoted, self._sweep))}"
        return f"<Study of {cases}, with {measures} measure{'s' * (measures > 1)}>"

    def _layout(self) -> store.Layout:
        variants, questions = self._plan.variants, self._plan.questions
        points = [point for question in questions for point in question.described()]
        about = {
            "model": fingerprint([variants.model, *variants.samples.values()]),
            "sweep": fingerprint(list(self._sweep.items())),
            "measures": fingerprint([points, [question.settings() for question in questions]]),
            "precise": any(question.measure.digits for question in questions),
            "release": lst_polling.__version__,
        }
        about |= {name: unit for name in ("time_unit", "work_unit") if (unit := getattr(variants.model, name, None))}
        sweep = {key: labels(values) for key, values in self._sweep.items()}
        return store.Layout(about, sweep, points, [detail for question in questions for detail in question.details()])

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
        out : str or path, optional
            The result file. One that holds a different study is refused and left as it is. By default a
            temporary file, which lasts as long as the results.
        n_jobs : int, optional
            Workers, as in joblib: -1 for all cores. The rows do not depend on it.
        scheduler : str, optional
            The address of a Dask scheduler, whose workers then run the cases.
        progress : bool, optional
            Whether to show progress on standard error; by default only in a terminal or notebook.

        Returns
        -------
        Results
            All rows of the result file.

        Raises
        ------
        ModelError
            Before anything is written, if a value of the sweep is misspelt, unless `out` already holds this study.

        Examples
        --------
        >>> import lst_polling as lp
        >>> Study(lp.examples.path("two_queues"), {"data.speed": [1, 2, 3]}, Measure("mean", queue="data")).run()
        <Results of 3 of 3 cases: 3 rows, 3 ok>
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
        path = Path(out).expanduser()
        layout = self._layout()
        if self._misspelling and not store.holds(path, layout):
            raise ModelError(self._misspelling)
        with store.writing(path, layout) as writer:
            runner = Runner(self._plan, self.cases, writer)
            if runner.left:
                with _workers(scheduler), reporting(self.cases - runner.left, self.cases, progress) as advance:
                    runner.run(n_jobs, advance)
        return Results(out)


def _beside(folder: Path, file: str) -> Path:
    """The model file, or else the shipped example, that a study file in this folder names."""
    file = file.strip()
    if not os.path.exists(path := folder / os.path.expanduser(file)):  # it may have been written on Windows
        path = folder / file.replace("\\", "/")
    if not os.path.isfile(path) and file in examples.names():
        return examples.path(file)
    if not os.path.exists(path) and (name := Path(file).stem) in examples.names():
        raise ModelError(f"{path}: there is no such file; get that example with: lst-polling examples {name} > FILE")
    return path


def _completed(measure: Any, folder: Path, simulate: object) -> Mapping[str, object]:
    """A measure's table with the path of its initial model, and with the whole study's `simulate` if it has none."""
    if not isinstance(measure, Mapping):  # `Study` refuses it, and names its number
        return measure
    table = {
        name: _beside(folder, entry) if keyword(name) == "initial" and isinstance(entry, str) else entry
        for name, entry in measure.items()
    }
    return table if "simulate" in map(keyword, table) else table | {"simulate": simulate}


def _study(tables: Mapping[str, object], folder: Path) -> Study:
    known = ("model", "sweep", "measure", "simulate", "format")
    parts: dict[str, Any] = {}
    for name, entry in tables.items():
        if (key := keyword(name)) == "queue":
            raise ModelError('it is a model file; a study file names one, as in model = "FILE", and has a [sweep]')
        if key not in known:
            raise ModelError(f"the study has the unknown key {quoted(name)}; {suggest(name, known)}")
        if key in parts:
            raise ModelError(f"the study has the key {quoted(key)} in two spellings; use one")
        parts[key] = entry
    check_format(parts.get("format", FORMAT), FORMAT)
    if not isinstance(file := parts.get("model"), str) or not file.strip():
        raise ModelError('the study names no model; start it with model = "FILE", above [sweep]')
    given = parts.get("measure", [])
    measures = [_completed(m, folder, parts.get("simulate")) for m in (given if isinstance(given, list) else [given])]
    return Study(_beside(folder, file), parts.get("sweep", {}), measures)


def load_study(path: File) -> Study:
    """Read a study file.

    Parameters
    ----------
    path : str or path
        A TOML file with `model`, ``[sweep]`` and ``[[measure]]``. The model files that it names are relative to it.

    Returns
    -------
    Study
        Checked, and ready to run.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> lines = 'model = "two_queues"', 'sweep = { "data.speed" = [1, 2] }', 'measure = { quantity = "load" }'
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (file := pathlib.Path(folder, "study.toml")).write_text("\\n".join(lines))
    ...     load_study(file)
    <Study of 2 cases over "data.speed", with 1 measure>
    """
    tables = read_toml(path)
    try:
        study = _study(tables, Path(path).expanduser().parent)
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
    if study._misspelling:
        study._misspelling = f"{path}: {study._misspelling}"
    return study
