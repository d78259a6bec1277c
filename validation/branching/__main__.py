"""Print every formula beside its simulation, then the printed formulas that fail. Exit 1 if a value disagrees."""

import sys

from validation.branching.cases import CASES, CONFIDENCE, compare
from validation.branching.printed import departures

RUNS, STEPS = 40, 200_000


def main() -> int:
    print(f"{RUNS} runs of {STEPS:,} steps, {CONFIDENCE:.1%} intervals")
    rows = {}
    for name, case in CASES.items():
        print(f"\n{name:<40}{'formula':>10}{'simulated':>12}")
        for row in compare(case, RUNS, STEPS):
            rows[name, row.quantity] = row
            verdict = "" if row.agrees else "  DISAGREES"
            print(f"  {row.quantity:<38}{row.exact:10.4f}{row.simulated:12.4f} +- {row.half_width:.4f}{verdict}")

    print(f"\n{'departure':<40}{'printed':>10}{'corrected':>12}{'simulated':>12}")
    for departure in departures():
        row = rows[departure.case, departure.quantity]
        print(
            f"  {departure.formula:<16}{row.quantity:<22}{departure.printed:10.4f}{departure.corrected:12.4f}"
            f"{row.simulated:12.4f} +- {row.half_width:.4f}"
        )
    agreeing = sum(row.agrees for row in rows.values())
    print(f"\n{agreeing} of {len(rows)} values lie in their intervals")
    return int(agreeing < len(rows))


if __name__ == "__main__":
    sys.exit(main())
