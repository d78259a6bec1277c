"""Print the calibration table. The exit status is 1 if a target is missed."""

import argparse
import sys

from validation.calibration import DRAWS, run
from validation.calibration.scores import LEAST_VALUES, Summary, table


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.calibration", description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="draw other cases")
    parser.add_argument("--misses", action="store_true", help="list the values whose error was underestimated")
    arguments = parser.parse_args()
    scores = run(DRAWS, arguments.seed)
    print(table(scores))
    if arguments.misses:
        print("", *(score for score in scores if not score.is_within), sep="\n")
    failures = Summary.of(scores).failures(LEAST_VALUES)
    for failure in failures:
        print(f"missed: {failure}", file=sys.stderr)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
