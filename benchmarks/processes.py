"""Whole processes, measured from outside: today's commands, the first release's, and GTSAM's."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
#: What is kept from one run of the benchmarks to the next. It is safe to delete.
KEPT = ROOT / "build" / "benchmarks"
FIRST_RELEASE = "5690325f5832ea4e68f4a215b20eb25d5eae8da9"
TIMEOUT = 3600
# A process starts with its parent's peak memory as its own, so a tiny one has to start it.
METER = f"""
import os, resource, subprocess, sys, time
began = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL, timeout={TIMEOUT})
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, time.perf_counter() - began, used.ru_maxrss / 1024)
sys.exit(status)
"""


class Usage(NamedTuple):
    """What a process and its children took: seconds of CPU and by the clock, and peak megabytes."""

    cpu: float
    clock: float
    memory: float


def measure(*words: object, folder: Path = ROOT, variables: Mapping[str, str] = {}) -> Usage:
    """Run a command to its end. Python may keep its bytecode, as it does in any install."""
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPATH": "", **variables}
    command = [sys.executable, "-S", "-c", METER, *map(str, words)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{' '.join(command[4:])} failed:\n{done.stderr}")
    return Usage(*map(float, done.stdout.split()))


def least(rounds: int, *jobs: Callable[[], Usage]) -> list[Usage]:
    """Each job's quickest run. They take turns, so that a slow spell hits all alike."""
    usages = [[job() for job in jobs] for _ in range(rounds)]
    return [min(runs) for runs in zip(*usages, strict=True)]


class Release(NamedTuple):
    """A source tree of kf_fusion, with a cache of its own."""

    tree: Path
    cache: Path

    def run(self, *words: object) -> Usage:
        """Run a kf-fusion command."""
        variables = {"KF_FUSION_CACHE": str(self.cache), "PYTHONPATH": str(self.tree)}
        command = sys.executable, "-m", "kf_fusion", *words
        return measure(*command, folder=self.tree, variables=variables)

    def warm(self, config: Path, log: Path, *flags: str) -> None:
        """Fill the cache for a config, by replaying a log that should be short."""
        with scratch_folder() as out:
            self.run("replay", config, log, "--out", out, *flags)


def this_release() -> Release:
    """The tree that holds these benchmarks."""
    return Release(ROOT, KEPT / "cache")


def first_release() -> Release:
    """The first release, from git's history. It runs on the same Python and libraries."""
    tree = KEPT / FIRST_RELEASE
    if not tree.is_dir():
        archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True)
        if archive.returncode:
            sys.exit(f"The first release is not in this clone: {archive.stderr.decode()}")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(tree.with_suffix(".partial"))
        tree.with_suffix(".partial").rename(tree)
    return Release(tree, KEPT / "first_cache")


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A folder that is removed afterwards."""
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


def public_log(name: str) -> Path:
    """One of the logs in KF_FUSION_DATA. Without them, the benchmark ends here."""
    if "KF_FUSION_DATA" not in os.environ:
        print(f"Skipped what needs {name}: set KF_FUSION_DATA to the public logs.", file=sys.stderr)
        sys.exit()
    return Path(os.environ["KF_FUSION_DATA"], "logs", name).resolve()


def drafted(name: str, release: Release, scratch: Path) -> tuple[Path, Path]:
    """The config that `init` writes for a public log, and the copy without truth that it saw."""
    config, blind = scratch / f"{name}.yaml", scratch / name
    blind.mkdir()
    for table in public_log(name).glob("*.csv"):
        if table.name != "truth.csv":
            shutil.copyfile(table, blind / table.name)
    release.run("init", blind, "--out", config)
    return config, blind


def beginning(log: Path, rows: int = 1000) -> Path:
    """A copy of a log folder, beside it, with only the first rows of each file."""
    short = log.with_name(f"{log.name}_beginning")
    short.mkdir()
    for table in log.glob("*.csv"):
        lines = table.read_text().splitlines(keepends=True)
        (short / table.name).write_text("".join(lines[: 1 + min(rows, len(lines) // 10 + 10)]))
    return short
