"""How long `tune` takes on two public logs in KF_FUSION_DATA, against how long they last."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.rows import Row, print_rows
from kf_fusion.config import load_config
from kf_fusion.logs.opening import open_log
from kf_fusion.tuning.recording import load_recording
from kf_fusion.tuning.workers import usable_cores

TIMEOUT = 3600.0


def kf_fusion(*words: object) -> None:
    """Run a command in a process of its own, as a user does."""
    argv = [sys.executable, "-m", "kf_fusion", *map(str, words)]
    done = subprocess.run(argv, capture_output=True, text=True, timeout=TIMEOUT)
    if done.returncode:
        sys.exit(done.stderr)


def drafted(log: Path, scratch: Path) -> tuple[Path, Path]:
    """The config that `init` writes, and the copy of the log, without truth, that it saw."""
    config, blind = scratch / "init.yaml", scratch / "log"
    blind.mkdir()
    for table in log.glob("*.csv"):
        if table.name != "truth.csv":
            shutil.copyfile(table, blind / table.name)
    kf_fusion("init", blind, "--out", config)
    return config, blind


def rows(data: Path) -> Iterator[Row]:
    """The whole command counts, with its start-up. A replay has compiled the filter before."""
    for name in ("plaza2", "nclt_2013-04-05"):
        with tempfile.TemporaryDirectory() as scratch:
            config, blind = drafted(data / "logs" / name, Path(scratch))
            kf_fusion("replay", config, blind, "--out", Path(scratch, "out"))
            with open_log(blind) as log:
                stamps = load_recording(load_config(config), log).stamps
            duration = (stamps.max() - stamps.min()) / 1e9
            start, used = time.perf_counter(), sum(os.times()[2:4])
            kf_fusion("tune", config, blind, "--out", Path(scratch, "tuned.yaml"))
            clock, cpu = time.perf_counter() - start, sum(os.times()[2:4]) - used
        ours, ratio = f"{clock:.0f} s ({cpu:.0f} s of CPU)", f"{clock / duration:.3f}"
        yield Row(
            f"Tune {name}, {usable_cores()} cores", ours, f"lasts {duration:.0f} s", ratio, "< 0.1"
        )


if __name__ == "__main__":
    if "KF_FUSION_DATA" in os.environ:
        print_rows(rows(Path(os.environ["KF_FUSION_DATA"])))
    else:
        print("Tuning is not timed: set KF_FUSION_DATA to the public logs.", file=sys.stderr)
