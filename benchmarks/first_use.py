"""What an empty cache adds to a replay, against the first release.

Both replay the beginning of kitti, with the config that the first release's `init` writes. What is
compiled does not depend on a log's length, and a short one adds less noise to the difference.
"""

from collections.abc import Iterator
from functools import partial

from benchmarks.processes import (
    Release,
    Usage,
    beginning,
    drafted,
    first_release,
    least,
    scratch_folder,
    this_release,
)
from benchmarks.rows import Row, print_rows, ratio_row

ROUNDS = 2


def rows() -> Iterator[Row]:
    """The CPU time, with that of any process that compiles, and the time that the user waits."""
    releases = this_release(), first_release()
    with scratch_folder() as scratch:
        config, log = drafted("kitti", releases[1], scratch)
        words = "replay", config, beginning(log), "--out", scratch / "out"

        def extra(release: Release) -> Usage:
            with scratch_folder() as empty:
                cold, warm = (release._replace(cache=empty).run(*words) for _ in range(2))
            return Usage(cold.cpu - warm.cpu, cold.clock - warm.clock, cold.memory)

        ours, first = least(ROUNDS, *(partial(extra, release) for release in releases))
    title, whose = "What an empty cache adds to a replay", "first release"
    yield ratio_row(f"{title}, CPU", ours.cpu, first.cpu, "s", "at most 0.5", whose)
    yield ratio_row(f"{title}, by the clock", ours.clock, first.clock, "s", "at most 0.5", whose)


if __name__ == "__main__":
    print_rows(rows())
