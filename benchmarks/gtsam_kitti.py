"""`replay --smooth` of kitti with the config that `init` writes, against GTSAM from Python."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.processes import (
    KEPT,
    beginning,
    drafted,
    measure,
    public_log,
    scratch_folder,
    this_release,
)
from benchmarks.rows import Row, median_round, print_rows, ratio_row
from kf_fusion.replay.scores import START_UP

GTSAM = "gtsam==4.3.0"
PEER = Path(__file__).with_name("gtsam_peer.py")
ROUNDS = 7


def gtsam_python() -> Path:
    """A Python with GTSAM. It needs an environment of its own, since it requires pytest 9."""
    environment = KEPT / GTSAM.replace("==", "-")
    python, done = environment / "bin" / "python", environment / "installed"
    if not done.exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", environment], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", GTSAM], check=True)
        done.touch()
    return python


def error(results: Path, truth_file: Path) -> float:
    """The RMSE in the plane, after start-up. The truth of kitti lies in its outages."""
    truth = np.genfromtxt(truth_file, delimiter=",", names=True)
    truth = truth[truth["t"] >= truth["t"][0] + START_UP * np.ptp(truth["t"])]
    found = np.genfromtxt(results, delimiter=",", names=True, usecols=("t", "x", "y"))
    errors = [np.interp(truth["t"], found["t"], found[axis]) - truth[axis] for axis in "xy"]
    return float(np.sqrt(np.mean(np.hypot(*errors) ** 2)))


def rows() -> Iterator[Row]:
    """Whole processes, from reading the files to writing the forward and the smoothed track."""
    truth, release = public_log("kitti") / "truth.csv", this_release()
    python = gtsam_python()
    with scratch_folder() as scratch:
        config, log = drafted("kitti", release, scratch)
        release.warm(config, beginning(log), "--smooth")
        outs = scratch / "ours", scratch / "peer"
        words = "replay", config, log, "--out", outs[0], "--smooth"
        rounds = [(release.run(*words), measure(python, PEER, log, outs[1])) for _ in range(ROUNDS)]
        ours, peer = rounds[
            median_round(*([u.cpu for u in side] for side in zip(*rounds, strict=True)))
        ]
        title = "Smoothing kitti"
        yield ratio_row(f"{title}, CPU", ours.cpu, peer.cpu, "s", "at most 2.5, then 1", "GTSAM")
        yield ratio_row(f"{title}, peak memory", ours.memory, peer.memory, "MB", "none", "GTSAM")
        for name, series in (("forward", "estimate.csv"), ("smoothed", "smoothed.csv")):
            own, other = (error(out / series, truth) for out in outs)
            yield ratio_row(f"Error in kitti's outages, {name}", own, other, "m", "none", "GTSAM")


if __name__ == "__main__":
    print_rows(rows())
