"""Inject faults into simulated robots, and print how many the filter handled, as Markdown."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from fnmatch import fnmatch
from statistics import fmean

from benchmarks.faults.injection import HEALTHY, KINDS, cases
from benchmarks.faults.judging import Result, run
from benchmarks.faults.robots import CLASSES


def table(results: list[Result]) -> str:
    """The shares by kind of fault and class of robot, their total, and the false alarms."""
    faulty = [result for result in results if result.case.kind in KINDS]
    healthy = [result for result in results if result.case.kind in HEALTHY]
    lines = []
    if faulty:
        lines += [
            "| Fault | Robot | Runs | Ridden out | Covered | Named | Success |",
            "|---" * 7 + "|",
        ]
        for kind in KINDS:
            for medium in dict.fromkeys(CLASSES.values()):
                group = [
                    r for r in faulty if (r.case.kind, CLASSES[r.case.robot]) == (kind, medium)
                ]
                if group:
                    lines.append(_row(kind.replace("_", " "), medium, group))
        lines += [_row("**all**", "all", faulty), ""]
    if healthy:
        alarms = sum(result.false_alarm for result in healthy)
        lines.append(
            f"Without a fault, {alarms} of {len(healthy)} runs ({alarms / len(healthy):.1%}) set a "
            f"sensor aside, and {fmean(r.inside for r in healthy):.1%} of the errors were inside "
            "the 95% ellipse."
        )
    return "\n".join(lines)


def _row(kind: str, medium: str, group: list[Result]) -> str:
    columns = (
        [result.ridden_out for result in group],
        [result.covered for result in group],
        [result.named for result in group if result.case.kind != "kidnapped"],
        [result.success for result in group],
    )
    shares = [f"{fmean(column):.1%}" if column else "n/a" for column in columns]
    return f"| {kind} | {medium} | {len(group)} | {' | '.join(shares)} |"


def main() -> None:
    """Run the chosen cases, and print the table."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.faults", description=__doc__)
    parser.add_argument("--runs", type=int, default=10, help="seeds for each case")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument(
        "--only", default="*", metavar="ROBOT/SENSOR/KIND", help="* matches anything, as in auv/*"
    )
    parser.add_argument("--list-failures", action="store_true")
    options = parser.parse_args()
    if options.runs < 1 or options.jobs < 1 or options.first_seed < 0:
        parser.error("--runs and --jobs must be at least 1, and --first-seed at least 0")
    chosen = [case for case in cases() if fnmatch(str(case), options.only)]
    if not chosen:
        parser.error(f"no case matches {options.only}. They are: {', '.join(map(str, cases()))}")
    seeds = range(options.first_seed, options.first_seed + options.runs)
    work = [case for case in chosen for _ in seeds], [*seeds] * len(chosen)
    if options.jobs == 1:
        results = list(map(run, *work))
    else:
        with ProcessPoolExecutor(options.jobs) as pool:
            results = list(pool.map(run, *work, chunksize=4))
    print(table(results))
    if options.list_failures:
        print()
        for result in results:
            if not result.success:
                print(f"- {result.case} seed {result.seed}: {result.summary}")


if __name__ == "__main__":
    main()
