"""Print the library beside simulations and closed forms, as Markdown tables. Exit 1 if a value disagrees."""

import itertools
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence

from scipy.special import ndtri

from lst_polling import AccuracyWarning
from validation import identities, transients
from validation.branching import cases as branching
from validation.models import CASES, Case
from validation.samples import Interval
from validation.survey import Value, simulate_case, survey

CYCLES = 1_000_000
REPLICATIONS = 100_000
RUNS = 40
STEPS = 25_000
FALSE_ALARM = 0.01
FAULT = 1.05
# The subjects in which a wrong rate must show.
FIRST = slice(4)
# The values of a transient in which wrong traffic must show.
FIRST_VALUES = 12


def threshold(count: int) -> float:
    """The |z| that a right library passes in any of `count` values with a chance below FALSE_ALARM (Bonferroni)."""
    return float(-ndtri(FALSE_ALARM / 2 / count))


def worst(values: Iterable[Value]) -> Value:
    return max(values, key=lambda value: value.z)


def branching_values(runs: int, steps: int) -> Iterator[Value]:
    unit = Interval(0, 1, runs).half_width(branching.CONFIDENCE)
    for name, case in branching.CASES.items():
        for row in branching.compare(case, runs, steps):
            yield Value(f"{row.quantity} ({name})", row.exact, Interval(row.simulated, row.half_width / unit, runs))


def _print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _print_head(*titles: str) -> None:
    _print_row(*titles)
    _print_row(*["---"] * len(titles))


def _print_model(name: str, features: str, values: list[Value], faulty: str = "") -> None:
    value = worst(values)
    _print_row(name, features, len(values), f"{value.z:.1f}", f"{value.exact:.5g}", value.simulated, faulty)


def against_simulation(
    cases: Sequence[Case], cycles: int, steps: int, starts: Sequence[transients.Transient], replications: int
) -> list[str]:
    """Print the first table, and return what went wrong."""
    _print_head("Model", "Features", "Values", r"Largest \|z\|", "Library there", "Simulated there", r"\|z\| if 5% off")
    values = []
    faults = {}
    for seed, case in enumerate(cases):
        run = simulate_case(case, cycles, seed)
        found = survey(case, run)
        faults[case.name] = worst(survey(case, run, FAULT, FIRST)).z
        _print_model(case.name, case.features, found, f"{faults[case.name]:.0f}")
        values += [(case.name, value) for value in found]
    for seed, start in enumerate(starts):
        seen = transients.simulate(start, replications, seed)
        found = list(transients.values(start, seen))
        faults[start.name] = worst(itertools.islice(transients.values(start, seen, FAULT), FIRST_VALUES)).z
        times = " and ".join(map(str, start.times))
        _print_model(start.name, f"transient, at the times {times}", found, f"{faults[start.name]:.0f}")
        values += [(start.name, value) for value in found]
    found = list(branching_values(RUNS, steps))
    _print_model("branching", "the ten cases of `validation.branching`", found)
    values += [("branching", value) for value in found]

    limit = threshold(len(values))
    misses = [
        f"{name}: {value.label} is {value.exact:.6g}, but simulated {value.simulated} (|z| = {value.z:.1f})"
        for name, value in values
        if value.z > limit
    ]
    blind = [f"{name}: a rate that is 5% off goes unnoticed; simulate more" for name, z in faults.items() if z <= limit]
    print(f"\n{len(values) - len(misses):,} of {len(values):,} values have |z| below {limit:.2f}.", end=" ")
    print(f"The wrong rate is caught in {len(faults) - len(blind)} of {len(faults)} models.\n")
    return misses + blind


def against_closed_forms() -> list[str]:
    """Print the second table, and return what went wrong."""
    _print_head("Closed form", "Values", "Largest relative error")
    misses = []
    for name, pairs in identities.TABLE.items():
        errors = [identities.relative_error(*pair) for pair in pairs()]
        _print_row(name, len(errors), f"{max(errors):.0e}")
        if max(errors) > identities.TOLERANCE:
            misses.append(f"{name}: the relative error is {max(errors):.1e}")
    return misses


def main(
    cases: Sequence[Case] = CASES,
    cycles: int = CYCLES,
    steps: int = STEPS,
    starts: Sequence[transients.Transient] = transients.CASES,
    replications: int = REPLICATIONS,
) -> int:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        misses = against_simulation(cases, cycles, steps, starts, replications) + against_closed_forms()
    misses += [str(warning.message) for warning in caught if warning.category is AccuracyWarning]
    for miss in misses:
        print(f"MISS {miss}", file=sys.stderr)
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
