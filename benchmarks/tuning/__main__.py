"""Run `init`, `tune` and `replay` with no truth, and print each run's error and a summary."""

import argparse
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

# The matrices are tiny: more BLAS threads only spin. This must precede NumPy's import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.tuning import cases
from benchmarks.tuning.running import Result, run
from benchmarks.tuning.summary import summary

PUBLIC = {"logs": cases.logs, "variations": cases.varied_logs}
#: The parts that take seeds, and their usual numbers of runs.
SEEDED = {
    "simulations": (cases.simulations, 200),
    "readme": (cases.readme, 20),
    "tutorial": (cases.tutorial, 20),
}


def main() -> None:
    """Run the chosen cases."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tuning", description=__doc__)
    parser.add_argument("part", choices=[*PUBLIC, *SEEDED])
    parser.add_argument("--first-seed", type=int, default=0, help="1000 on are for final checks")
    parser.add_argument("--runs", type=int, help="seeds; by default 200 simulations, or else 20")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--only", default="*", metavar="GLOB", help="of names, as in 'car/*'")
    parser.add_argument("--init-only", action="store_true", help="do not tune")
    parser.add_argument("--no-smooth", action="store_true", help="do not smooth the logs")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep each run's files here")
    options = parser.parse_args()
    if options.jobs < 1 or options.first_seed < 0 or (options.runs or 0) < 0 or options.runs == 0:
        parser.error("--runs and --jobs must be at least 1, and --first-seed at least 0")
    if options.part in SEEDED:
        make, usual = SEEDED[options.part]
        every = make(range(options.first_seed, options.first_seed + (options.runs or usual)))
    elif not (every := PUBLIC[options.part](Path(os.environ.get("KF_FUSION_DATA", os.devnull)))):
        parser.error("set KF_FUSION_DATA to the folder that holds logs/")
    chosen = [case for case in every if fnmatch(case.name, options.only)]
    if not chosen:
        parser.error(f"no run matches {options.only}. They are: {', '.join(c.name for c in every)}")
    smooth = options.part == "logs" and not options.no_smooth
    job = partial(run, init_only=options.init_only, smooth=smooth, keep=options.keep)
    results = []
    for result in _finished(job, chosen, options.jobs):
        print(result, flush=True)
        results.append(result)
    print(f"\n{summary(results)}")


def _finished(
    job: Callable[[cases.Case], Result], chosen: list[cases.Case], jobs: int
) -> Iterator[Result]:
    if jobs == 1:
        yield from map(job, chosen)
        return
    pool = ProcessPoolExecutor(jobs)
    try:
        yield from (done.result() for done in as_completed([pool.submit(job, c) for c in chosen]))
    finally:
        pool.shutdown(cancel_futures=True)


if __name__ == "__main__":
    main()
