"""From publishing an IMU message to receiving its odometry, against a node that only relays.

Both get the whole robot's traffic. The time of arrival is the middleware's own.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.node_rig import SETTLING, Subject, open_rig
from benchmarks.rows import Row, print_rows
from kf_fusion.arrays import Array
from kf_fusion.messages.cdr import byte_order, read_header
from kf_fusion.messages.topic_state import Arrival

SECONDS = 30.0
#: The outputs are collected this many times, before their queue is full.
PARTS = 3


def microseconds(subject: Subject, heard: list[Arrival]) -> Array:
    """For each IMU message, the time until the first output that takes it into account."""
    outputs = [(read_header(data, byte_order(data))[0], at) for data, at in heard]
    stamps, arrivals = np.array(outputs).T
    sent = np.array([stamp for stamp in subject.imu_stamps or () if stamp <= stamps[-1]])
    assert len(sent) > 95 * SECONDS, subject.process.output
    return np.asarray(arrivals[np.searchsorted(stamps, sent)] - sent) / 1000


def rows() -> Iterator[Row]:
    """The median and the 99th percentile."""
    with open_rig() as rig:
        ours = Subject(rig, "ours").start_ours({"publish_on_measurement": True})
        subjects = [ours, Subject(rig, "peer").start_peer("relay")]
        ours.await_ready()
        rig.drive(subjects, SETTLING)
        for subject in subjects:
            subject.imu_stamps = []
        heard: list[list[Arrival]] = [[], []]
        for _ in range(PARTS):
            rig.drive(subjects, SECONDS / PARTS)
            for subject, outputs in zip(subjects, heard, strict=True):
                outputs += subject.output.take_all()
        delays = list(map(microseconds, subjects, heard))
    for name, share in (("median", 50), ("99th percentile", 99)):
        our, peer = (np.percentile(each, share) for each in delays)
        yield Row(
            f"Latency, {name}",
            f"{our:.0f} µs",
            f"{peer:.0f} µs",
            f"{our / peer:.2f}",
            "1.5 or less",
        )


def main() -> None:
    """Print the rows."""
    print_rows(rows())


if __name__ == "__main__":
    main()
