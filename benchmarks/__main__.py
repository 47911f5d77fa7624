"""Runs every benchmark, each in a process of its own, and prints one table."""

import os
import subprocess
import sys

from benchmarks.rows import HEADER

BENCHMARKS = (
    "filters",
    "replay",
    "node_cpu",
    "node_latency",
    "node_start",
    "node_memory",
    "node_rate",
    "tuning_time",
)
TIMEOUT = 1800.0

print(HEADER, flush=True)
one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
for name in sys.argv[1:] or BENCHMARKS:
    command = [sys.executable, "-m", f"benchmarks.{name}"]
    subprocess.run(command, env=one_thread, timeout=TIMEOUT, check=True)
