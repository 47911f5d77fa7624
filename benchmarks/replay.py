"""How fast `kf-fusion replay` goes through an hour's bag, against the first release."""

from collections.abc import Iterator
from functools import partial

from benchmarks.processes import Release, Usage, first_release, least, scratch_folder, this_release
from benchmarks.rows import Row, print_rows
from benchmarks.traffic import HOUR, LAP, RATE, require_fused, write_log_bag

ROUNDS = 2


def rows() -> Iterator[Row]:
    """The command runs as a user runs it, from start-up to the report, with a warm cache."""
    releases = this_release(), first_release()
    with scratch_folder() as scratch:
        short, config = write_log_bag(scratch / "lap", LAP), write_log_bag(scratch / "hour", HOUR)

        def replay(release: Release) -> Usage:
            usage = release.run("replay", config, config.parent, "--out", scratch / "out")
            require_fused(scratch / "out", HOUR)
            return usage

        for release in releases:
            release.warm(short, short.parent)
        ours, first = least(ROUNDS, *(partial(replay, release) for release in releases))
    yield Row(
        f"Replay of an hour's bag at {RATE} messages a second, CPU",
        f"{ours.cpu:.1f} s",
        f"{first.cpu:.1f} s, first release",
        f"{first.cpu / ours.cpu:.2f} times as fast",
        "3 times",
    )


if __name__ == "__main__":
    print_rows(rows())
