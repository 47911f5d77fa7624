"""From starting the process to its first output, with a warm cache, against a bare rclpy node."""

import time
from collections.abc import Callable, Iterator

from benchmarks.node_rig import Rig, Subject, open_rig
from benchmarks.rows import Row, print_rows
from kf_fusion.measurement import NANOSECONDS

ROUNDS = 5


def first_output(rig: Rig, name: str, start: Callable[[Subject], Subject]) -> float:
    """Seconds until the first odometry, while the robot's topics flow."""
    subject, began = Subject(rig, name), time.time_ns()
    start(subject)
    while not (outputs := subject.output.take_all()):
        assert subject.process.running, subject.process.output
        rig.drive([subject], 0.2)
    subject.process.close()
    return (outputs[0].wall - began) / NANOSECONDS


def rows() -> Iterator[Row]:
    """The quickest of each, because DDS's discovery now and then adds seconds to either."""
    with open_rig() as rig:
        warming = Subject(rig, "warming").start_ours()
        warming.await_ready()
        warming.process.close()
        pairs = [
            (
                first_output(rig, f"ours{n}", Subject.start_ours),
                first_output(rig, f"peer{n}", lambda subject: subject.start_peer("relay")),
            )
            for n in range(ROUNDS)
        ]
    ours, peer = map(min, zip(*pairs, strict=True))
    yield Row(
        "Warm start to first output",
        f"{ours:.2f} s",
        f"{peer:.2f} s",
        f"{ours - peer:+.2f} s",
        "+2 s or less",
    )


def main() -> None:
    """Print the row."""
    print_rows(rows())


if __name__ == "__main__":
    main()
