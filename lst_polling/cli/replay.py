"""The command `replay`: a model's answers beside those of the log itself."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from lst_polling.cli import choice, log_options, progress
from lst_polling.cli.app import note, warn
from lst_polling.cli.output import Format, FormatOption, print_rows, rounded
from lst_polling.cli.points import number_lists
from lst_polling.errors import ModelError, UnstableSystemError
from lst_polling.interface.text import aligned, printable, with_unit

if TYPE_CHECKING:
    from lst_polling.interface.distribution import Distribution
    from lst_polling.systems.solving import Simulation, Solver

# Chosen: far below the error of any replay.
_TOLERANCE = 1e-5
# Chosen: the most digits that the table shows.
_DIGITS = 4
_MEASURES = ("sojourn_time", "waiting_time")
_COLUMNS = ["queue", "statistic", "model", "model_error", "model_method", "replay", "replay_error", "ratio"]


class _Figure(NamedTuple):
    """A value and its error; None if the model has no steady state."""

    value: float | None = None
    error: float | None = None


class _Row(NamedTuple):
    queue: str
    statistic: str
    model: _Figure
    replay: _Figure

    @property
    def ratio(self) -> float | None:
        return self.replay.value / self.model.value if self.model.value and self.replay.value is not None else None


def _levels(given: Sequence[str] | None) -> list[float]:
    levels = [float(level) for numbers in number_lists(given or ["0.5,0.9,0.99"], "--q") for level in numbers]
    if not levels or not all(0 < level < 1 for level in levels):
        raise ModelError("--q takes probabilities above 0 and below 1, such as 0.5,0.99")
    return levels


def _figures(distribution: "Distribution", levels: list[float], source: str, tol: float | None) -> list[_Figure]:
    """The mean and the quantiles."""
    mean = distribution.estimate("mean")
    quantiles = distribution.estimate("ppf", levels, tol=tol)
    if not (mean.converged and quantiles.converged.all()):
        warn(f"in the {source}, the {distribution.label} is uncertain: {quantiles.reason or mean.reason}")
    return [
        _Figure(float(mean.value), float(mean.error)),
        *map(_Figure, quantiles.value.tolist(), quantiles.error.tolist()),
    ]


def _steady_state(solver: "Solver", simulation: "Simulation | None") -> object:
    """What answers for the model's own input; None if the model is unstable, which a replay does not mind."""
    from lst_polling.systems.solving import Regime

    try:
        if not simulation:
            solver.flows.require_stable()
        return solver.source(Regime(simulation=simulation))
    except UnstableSystemError as error:
        note(f"note: only the replay has values, since {error}")
        return None


def _cells(figure: _Figure, with_error: bool) -> list[str]:
    if figure.value is None:
        return ["-"] * (1 + with_error)
    error = [rounded(float(f"{figure.error:.2g}"), None)] if with_error else []
    return [rounded(figure.value, None if with_error else figure.error, _DIGITS), *error]


def _print_table(rows: list[_Row], title: str, simulation: "Simulation | None") -> None:
    model_columns = ["model", "error"] if simulation else ["model"]
    lines = [["queue", "statistic", *model_columns, "replay", "error", "replay / model"]]
    for row in rows:
        ratio = "-" if row.ratio is None else f"{row.ratio:.2f}"
        lines.append([row.queue, row.statistic, *_cells(row.model, bool(simulation)), *_cells(row.replay, True), ratio])
    print(printable(title) + "\n")
    print(aligned(lines, [column not in ("queue", "statistic") for column in lines[0]]) + "\n")
    print(f"The model is simulated: {simulation.words()}." if simulation else "The model is solved exactly.")
    print("A replay is one path. Its error is half a 95% interval for another log of the same traffic and length.")


def replay(
    model: choice.ModelArgument,
    columns: log_options.Columns,
    of: Annotated[str, typer.Option("--of", metavar="WHAT", help=" or ".join(_MEASURES) + ".")] = _MEASURES[0],
    q: Annotated[
        list[str] | None, typer.Option("--q", "--x", "-x", metavar="LEVELS", help="Quantiles; 0.5,0.9,0.99 by default.")
    ] = None,
    time_unit: log_options.TimeUnitOption = None,
    *,
    spelling: log_options.Spelling,
    seed: choice.SeedOption = None,
    jobs: choice.JobsOption = -1,
    form: FormatOption = Format.TABLE,
) -> None:
    """Replay a log through a model, and print both side by side.

    The log takes the place of the model's jobs, and the route starts at its first arrival. Without --size, sizes are
    drawn from the model's laws. A model that has no exact solution is simulated, and the table says so.

    \b
    lst-polling replay fitted.toml requests.csv --time at --queue model --size took
    """
    levels = _levels(q)
    system = choice.open_model(model)
    from lst_polling.model.schema import keyword, quoted, suggest
    from lst_polling.systems.polling import PollingSystem
    from lst_polling.systems.solving import Simulation, Solver

    measure = keyword(of)
    if measure not in _MEASURES:
        raise ModelError(f"--of is {quoted(of)}; {suggest(of, _MEASURES)}")
    log = log_options.open_log(columns, spelling, time_unit, system.time_unit)
    solver = Solver(system, jobs)
    is_exact = isinstance(system, PollingSystem) and not solver.needs_simulation
    simulation = None if is_exact else Simulation(seed=seed or 0)
    statistics = ["mean", *(f"{100 * level:.10g}%" for level in levels)]
    rows = []
    with progress.shown("replaying"):
        run = system.simulate(log=log, seed=seed or 0, n_jobs=jobs)
        steady = _steady_state(solver, simulation)
        # A log of one queue fits a model of one queue, whatever their names.
        for name in [name for name in system.names if name in log.names] or system.names:
            replayed = _figures(getattr(run, measure)(name), levels, "replay", None)
            modelled = [_Figure()] * len(replayed)
            if steady is not None:
                modelled = _figures(getattr(steady, measure)(name), levels, "model", _TOLERANCE if is_exact else None)
            rows += [_Row(name, *figures) for figures in zip(statistics, modelled, replayed, strict=True)]
    if form == Format.TABLE:
        title = with_unit(measure.replace("_", " ").capitalize(), system.time_unit)
        _print_table(rows, f"{title}: the model, and a replay of {len(log):,} arrivals", simulation)
    else:
        method = "exact" if is_exact else "simulation"
        print_rows(_COLUMNS, [[r.queue, r.statistic, *r.model, method, *r.replay, r.ratio] for r in rows], form)
