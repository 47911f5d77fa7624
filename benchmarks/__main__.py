"""Runs the benchmarks, each in a process of its own, and prints one table."""

import argparse
import os
import subprocess
import sys

from benchmarks.rows import HEADER

BENCHMARKS = {
    "filters": "a step, against FilterPy and OpenCV; parts: kf, ekf, ukf",
    "gtsam_kitti": "replay --smooth of kitti, against GTSAM",
    "smoothing": "replay --smooth, against the first release; parts: kitti, plane",
    "replay": "an hour's bag, against the first release",
    "growth": "ten times the log; parts: smooth_bag, smooth_folder, replay_bag",
    "first_use": "a replay with an empty cache, against the first release",
    "node_cpu": "the node's CPU time, against rclpy with FilterPy",
    "node_parked": "the node's CPU time when parked, against when driving",
    "node_latency": "from a message to its odometry, against a relay",
    "node_start": "the time to the first output, against a relay",
    "node_memory": "the node's memory, against a relay",
    "node_rate": "the highest input rate without loss",
    "tuning_time": "tune, against the log's duration; parts: the names of the logs",
}
TIMEOUT = 3600.0


def main() -> None:
    """Run those that are named, or all."""
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="\n".join(f"{name:14}{summary}" for name, summary in BENCHMARKS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME[:PART]", default=list(BENCHMARKS))
    chosen = [name.split(":") for name in parser.parse_args().names]
    if unknown := [name for name, *_ in chosen if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]}. Choose from: {', '.join(BENCHMARKS)}")
    print(HEADER, flush=True)
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    for name, *parts in chosen:
        command = [sys.executable, "-m", f"benchmarks.{name}", *parts]
        subprocess.run(command, env=one_thread, timeout=TIMEOUT, check=True)


main()
