"""`init` and then `tune` on the public logs in KF_FUSION_DATA: the error, and the time it takes.

Both commands see a copy of each log without its truth. The data's own score.py then scores the
replay. Name logs as arguments to run only those.
"""

import os
import runpy
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.accuracy import LOGS

TIMEOUT = 3600.0


def command(*words: object) -> tuple[float, float]:
    """Run kf-fusion, and return the seconds that it took: on the clock, and of CPU."""
    start, before = time.perf_counter(), os.times()
    argv = [sys.executable, "-m", "kf_fusion", *map(str, words)]
    done = subprocess.run(argv, capture_output=True, text=True, timeout=TIMEOUT)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])


def row(data: Path, name: str, scratch: Path) -> str:
    """One log's line of the table."""
    score, log = runpy.run_path(str(data / "score.py"))["score"], data / "logs" / name
    blind, first, tuned = scratch / "log", scratch / "init.yaml", scratch / "tuned.yaml"
    blind.mkdir()
    for table in log.glob("*.csv"):
        if table.name != "truth.csv":
            shutil.copyfile(table, blind / table.name)
    estimate = scratch / "out" / "estimate.csv"

    def replayed(config: Path) -> str:
        command("replay", config, blind, "--out", estimate.parent)
        return "{:.3g} m, {:.0%}".format(*score(estimate, log))

    command("init", blind, "--out", first)
    before = replayed(first)
    clock, cpu = command("tune", first, blind, "--out", tuned)
    after = replayed(tuned)
    duration = np.ptp(np.loadtxt(estimate, delimiter=",", skiprows=1, usecols=0))
    times = f"{duration:.0f} s | {clock:.0f} s | {cpu:.0f} s | {clock / duration:.3f}"
    return f"| {name} | {before} | {after} | {times} |"


def main() -> None:
    """Print the table."""
    if "KF_FUSION_DATA" not in os.environ:
        sys.exit("Set KF_FUSION_DATA to the folder that holds logs/ and score.py.")
    print("| Log | After init | After tune | Duration | Tuning | Its CPU | Tuning / duration |")
    print("|---|---|---|---|---|---|---|")
    for name in [word for word in sys.argv[1:] if word in LOGS.values()] or LOGS.values():
        with tempfile.TemporaryDirectory() as scratch:
            print(row(Path(os.environ["KF_FUSION_DATA"]), name, Path(scratch)), flush=True)


if __name__ == "__main__":
    main()
