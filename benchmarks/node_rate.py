"""The highest input rate at which the node, with its default settings, loses no message.

The IMU's rate is raised until something is lost or thinned, or the publisher, which is one
Python process on the same machine, cannot go faster.
"""

import time
from collections.abc import Iterator

from benchmarks.node_rig import SETTLING, Subject, open_rig
from benchmarks.rows import Row, print_rows

SECONDS = 5.0
IMU_COPIES = (10, 20, 30, 45, 60, 80, 100, 130, 160, 200)
USUAL_RATE = 160


def rows() -> Iterator[Row]:
    """The one row."""
    best, limit = 0.0, "the highest tried"
    with open_rig() as rig:
        ours = Subject(rig, "ours").start_ours()
        ours.await_ready()
        rig.drive([ours], SETTLING)
        before, ours.sent = rig.counts(ours), 0
        for copies in IMU_COPIES:
            began, sent = time.monotonic(), ours.sent
            rig.drive([ours], SECONDS, copies)
            taken, counts = time.monotonic() - began, rig.counts(ours)
            handled = counts["received"] - counts.get("overload", 0)
            if handled - before["received"] + before.get("overload", 0) < ours.sent:
                limit = "the next step loses some"
                break
            best = max(best, (ours.sent - sent) / taken)
            if taken > 1.1 * SECONDS:
                limit = "the publisher's limit"
                break
    yield Row(
        f"Highest input rate without loss ({limit})",
        f"{best:,.0f} /s",
        "",
        f"{best / USUAL_RATE:.0f} times the usual",
        "",
    )


def main() -> None:
    """Print the row."""
    print_rows(rows())


if __name__ == "__main__":
    main()
