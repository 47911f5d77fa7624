"""`replay --smooth` of two public logs, against the first release.

Both run the config that the first release's `init` writes, so that they do the same job.
"""

import sys
from collections.abc import Iterator

from benchmarks.processes import beginning, drafted, first_release, scratch_folder, this_release
from benchmarks.rows import Row, print_rows, ratio_row

#: For the CPU time, and for the peak memory.
TARGETS = {"kitti": ("none", "at most 0.5"), "plane": ("at most 0.1", "at most 0.2")}


def rows(name: str) -> Iterator[Row]:
    """The whole command, with a warm cache."""
    releases = this_release(), first_release()
    with scratch_folder() as scratch:
        config, log = drafted(name, releases[1], scratch)
        short = beginning(log)
        for release in releases:
            release.warm(config, short, "--smooth")
        words = "replay", config, log, "--out", scratch / "out", "--smooth"
        ours, first = (release.run(*words) for release in releases)
    title, whose, (time, memory) = f"Smoothing {name}", "first release", TARGETS[name]
    yield ratio_row(f"{title}, CPU", ours.cpu, first.cpu, "s", time, whose)
    yield ratio_row(f"{title}, peak memory", ours.memory, first.memory, "MB", memory, whose)


if __name__ == "__main__":
    for log_name in sys.argv[1:] or TARGETS:
        print_rows(rows(log_name))
