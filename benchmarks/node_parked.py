"""The node's CPU time while the robot stands with its heading unknown, against while it drives.

The two nodes run at once, with the same config and the same rates.
"""

import math
from collections.abc import Iterator

from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message

from benchmarks.node_rig import Subject, open_rig
from benchmarks.rows import Row, print_rows

SECONDS = 30.0
#: A heading with a larger sigma, in radians, counts as unknown.
UNKNOWN = 1.0


def heading_sigma(subject: Subject) -> float:
    """That of its latest odometry."""
    odometry = deserialize_message(subject.output.take_all()[-1].data, Odometry)
    return math.sqrt(odometry.pose.covariance[-1])


def rows() -> Iterator[Row]:
    """The one row."""
    with open_rig() as rig:
        subjects = [Subject(rig, "parked", parked=True), Subject(rig, "driving")]
        for subject in subjects:
            subject.start_ours().await_ready()
        parked, driving = rig.loads(subjects, SECONDS)
        sigmas = [heading_sigma(subject) for subject in subjects]
        assert sigmas[0] > UNKNOWN > sigmas[1], f"the headings' sigmas are {sigmas}"
        for subject in subjects:
            assert rig.counts(subject)["fused"] > 0.98 * subject.sent, subject.process.output
    yield Row(
        "Node CPU, parked with the heading unknown",
        f"{parked:.1%}",
        f"{driving:.1%}, driving",
        f"{parked / driving:.2f}",
        "at most 1.5",
    )


if __name__ == "__main__":
    print_rows(rows())
