"""The node's CPU time at 160 messages a second in and 30 out, against rclpy with FilterPy.

All nodes run at once, on the same traffic. Ours also gates, rewinds, calibrates and reports.
"""

from collections.abc import Iterator

from benchmarks.node_rig import Subject, open_rig
from benchmarks.rows import Row, print_rows

SECONDS = 30.0
VARIANTS = {"with TF and its odom filter": {}, "without TF, as the peer": {"publish_tf": "none"}}


def rows() -> Iterator[Row]:
    """One row for each variant."""
    with open_rig() as rig:
        ours = [
            Subject(rig, f"ours{n}").start_ours(each) for n, each in enumerate(VARIANTS.values())
        ]
        subjects = [Subject(rig, "peer").start_peer("filterpy"), *ours]
        for subject in ours:
            subject.await_ready()
        peer, *loads = rig.loads(subjects, SECONDS)
        for subject in subjects:
            rate = len(subject.output.take_all()) / SECONDS
            assert rate > 25, f"{subject.name} sent only {rate:.0f} Hz. Is the machine busy?"
        for subject in ours:
            assert rig.counts(subject)["fused"] > 0.98 * subject.sent, subject.process.output
    for name, load in zip(VARIANTS, loads, strict=True):
        yield Row(
            f"Node CPU, {name}", f"{load:.1%}", f"{peer:.1%}", f"{load / peer:.2f}", "0.33 or less"
        )


def main() -> None:
    """Print the rows."""
    print_rows(rows())


if __name__ == "__main__":
    main()
