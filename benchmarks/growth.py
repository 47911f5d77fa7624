"""How the time and the memory of `kf-fusion replay` grow with ten times the log.

The ten-hour bag and its estimates take 4 GB in the temporary folder.
"""

import sys
from collections.abc import Iterator

from benchmarks.processes import scratch_folder, this_release
from benchmarks.rows import Row, print_rows, ratio_row
from benchmarks.traffic import HOUR, LAP, require_fused, write_log_bag, write_log_folder

#: What is measured, how the log is written, the seconds of the shorter one, and the flags.
CASES = {
    "smooth_bag": ("Smoothing a bag", write_log_bag, 4 * LAP, ["--smooth"]),
    "smooth_folder": ("Smoothing a log folder", write_log_folder, 4 * LAP, ["--smooth"]),
    "replay_bag": ("Replaying a bag", write_log_bag, HOUR, []),
}


def rows(case: str) -> Iterator[Row]:
    """The whole command, with a warm cache."""
    (title, write, seconds, flags), release, usages = CASES[case], this_release(), []
    for length in (LAP, seconds, 10 * seconds):  # The first only fills the cache.
        with scratch_folder() as scratch:
            config, out = write(scratch / "log", length), scratch / "out"
            usages.append(release.run("replay", config, config.parent, "--out", out, *flags))
            require_fused(out, length)
    _, short, long = usages
    title, whose = f"{title} of {10 * seconds:,} s", "a tenth of it"
    yield ratio_row(f"{title}, CPU", long.cpu, short.cpu, "s", "at most 11", whose)
    yield ratio_row(f"{title}, peak memory", long.memory, short.memory, "MB", "at most 1.5", whose)


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        print_rows(rows(name))
