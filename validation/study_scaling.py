"""How the time and memory of a study grow with its cases, and how its speed grows with the cores.

    python -m validation.study_scaling [--cases 1000] [--jobs 2] [--repeats 3]

Each run is a fresh process with a fresh result file. "run" is the time of `Study.run` after a small study has
started the workers and loaded the kernel; "process" includes all of that. Memory is the peak resident size of the
process that writes the file, which with one job also computes. It needs a quiet Linux or macOS machine.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from lst_polling import examples
from lst_polling.studies import Measure, Study


class Timing(NamedTuple):
    run: float
    process: float
    megabytes: float


def study(cases: int) -> Study:
    """Three tail probabilities at loads from 0.35 to 0.8, which every size covers alike."""
    sweep = {
        "voice.input.rate": {"from": 0.1, "to": 1.0, "count": cases // 10},
        "data.switchover.value": {"from": 0.2, "to": 2.0, "count": 10},
    }
    return Study(examples.path("two_queues"), sweep, Measure("sf", [1, 5, 10], queue="voice"))


def run_here(cases: int, jobs: int) -> tuple[float, float]:
    study(20).run(n_jobs=jobs, progress=False)
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        results = study(cases).run(Path(folder, "results.db"), n_jobs=jobs, progress=False)
        seconds = time.perf_counter() - start
        if results.statuses() != {"ok": 3 * cases}:
            raise SystemExit(f"not every row is sound: {results}")
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def timed(cases: int, jobs: int) -> Timing:
    command = [sys.executable, __file__, "--here", f"--cases={cases}", f"--jobs={jobs}"]
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    start = time.perf_counter()
    seconds, megabytes = json.loads(subprocess.check_output(command, env=one_thread))
    return Timing(seconds, time.perf_counter() - start, megabytes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", type=int, default=1000, help="of the small study; the large one has ten times more")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3, help="the fastest counts")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.cases < 20 or options.cases % 10:
        parser.error("--cases must be a multiple of 10, from 20")
    if options.here:
        print(json.dumps(run_here(options.cases, options.jobs)))
        return
    timed(20, 1)  # the kernel may have to be compiled
    print("| Cases | Jobs | Run (s) | Process (s) | Memory (MB) |\n| ---: | ---: | ---: | ---: | ---: |")
    found = []
    for cases, jobs in (options.cases, 1), (10 * options.cases, 1), (10 * options.cases, options.jobs):
        found.append(best := min(timed(cases, jobs) for _ in range(options.repeats)))
        print(f"| {cases:,} | {jobs} | {best.run:.2f} | {best.process:.2f} | {best.megabytes:.0f} |", flush=True)
    small, large, parallel = found
    print(
        f"\nTen times the cases take {large.run / small.run:.1f} times as long, "
        f"and {large.megabytes / small.megabytes:.2f} times the memory.\n"
        f"{options.jobs} jobs give {large.run / parallel.run:.2f} times the speed of one, "
        f"or {large.process / parallel.process:.2f} with the start-up."
    )


if __name__ == "__main__":
    main()
