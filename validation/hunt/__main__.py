"""Judges random models, and prints each finding with its case. The exit status is 1 if there is a fault."""

import argparse
import secrets
import sys
import time

import lst_polling as lp
from validation.hunt import Tally, run_case


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.hunt", description=__doc__)
    parser.add_argument("--values", type=float, default=100_000, help="go on until so many are judged")
    parser.add_argument("--minutes", type=float, default=60, help="or until the processor has spent so long")
    parser.add_argument("--seed", type=int, help="the first case; a fresh one by default")
    parser.add_argument("--case", type=int, help="repeat this one case, and print its model and its calls")
    parser.add_argument("--patience", type=float, default=10, help="the seconds after which a call is stopped")
    options = parser.parse_args()
    is_single = options.case is not None
    first = next(seed for seed in (options.case, options.seed, secrets.randbelow(10**9)) if seed is not None)
    print(f"The first case is {first}. To repeat one: python -m validation.hunt --case CASE", flush=True)
    lp.load(lp.examples.path("two_queues")).workload(0).sf(1)  # the kernel is compiled before any call is timed

    tally = Tally(options.patience, verbose=is_single)
    start, seed = time.process_time(), first
    try:
        while tally.total("judged") < options.values and time.process_time() - start < 60 * options.minutes:
            run_case(seed, tally)
            seed += 1
            if is_single:
                break
    except KeyboardInterrupt:
        print("Interrupted.")
    print(f"\nCases {first} to {seed - 1} took {time.process_time() - start:.0f} s.\n\n{tally.table()}")
    return int(tally.has_faults)


if __name__ == "__main__":
    sys.exit(main())
