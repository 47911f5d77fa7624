"""Long runs, in which memory must stay flat and the covariance valid.

Ten million measurements go through the engine, and the node runs live for ten minutes. Memory is
compared between the end of the first tenth and the end.
"""

import argparse
import math
import os
from collections.abc import Iterator
from itertools import count, islice

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message

from benchmarks.node_rig import SETTLING, Subject, open_rig, resident_megabytes
from benchmarks.rows import Row, print_rows
from benchmarks.traffic import CONFIG, LAP, TOPICS, one_lap
from kf_fusion.arrays import Array
from kf_fusion.engine.internal import Engine
from kf_fusion.measurement import NANOSECONDS, Measurement
from kf_fusion.messages.decoders import Decoder
from kf_fusion.messages.sources import sources_of

PARTS = 10
CHECK_EVERY = 1000


def is_valid(covariance: Array) -> bool:
    """Whether it is finite, symmetric and positive semi-definite, to rounding."""
    if not np.isfinite(covariance).all():
        return False
    tolerance = 1e-9 * np.abs(covariance).max()
    is_symmetric = np.abs(covariance - covariance.T).max() <= tolerance
    return bool(is_symmetric and np.linalg.eigvalsh(covariance)[0] >= -tolerance)


def laps(fusion: Engine) -> Iterator[Measurement]:
    """The robot's measurements without end, in their order of arrival, so that fixes rewind."""
    decoders = {
        each.sensor: Decoder(each, TOPICS[each.sensor]) for each in sources_of(fusion.sensors)
    }
    lap = [(stamp, decoders[topic](data, 0)[0]) for _, topic, stamp, data in one_lap()]
    for start in count(0, LAP * NANOSECONDS):
        for stamp, measurement in lap:
            yield measurement._replace(stamp=start + stamp)


def result(measure: str, memory: list[float], checks: list[bool], fused: float) -> Row:
    """The row of one run."""
    valid = f"{sum(checks):,} of {len(checks):,} covariances valid"
    ours = f"{memory[0]:.1f} to {memory[-1]:.1f} MB; {valid}; {fused:.1%} fused"
    return Row(measure, ours, "", f"{memory[-1] / memory[0]:.3f}", "flat, and all valid")


def engine(total: int) -> Row:
    """Measurements straight into the engine."""
    fusion, memory, checks = Engine(CONFIG), [], []
    stream = laps(fusion)
    for _ in range(PARTS):
        for _ in range(total // PARTS // CHECK_EVERY):
            for measurement in islice(stream, CHECK_EVERY):
                fusion.feed(measurement)
            estimate = fusion.estimate()
            checks.append(estimate is not None and is_valid(estimate.covariance))
        memory.append(resident_megabytes(os.getpid()))
    fused = sum(health.fused for health in fusion.health.values()) / total
    return result(f"Soak, {total:,} measurements through the engine", memory, checks, fused)


def live(minutes: float) -> Row:
    """The node on real topics, with every output checked."""
    memory, checks, parts = [], [], max(PARTS, math.ceil(minutes))
    with open_rig() as rig:
        ours = Subject(rig, "ours").start_ours()
        ours.await_ready()
        rig.drive([ours], SETTLING)
        for _ in range(parts):
            rig.drive([ours], 60 * minutes / parts)
            for data, _ in ours.output.take_all():
                odometry = deserialize_message(data, Odometry)
                both = odometry.pose.covariance, odometry.twist.covariance
                checks.append(all(is_valid(each.reshape(6, 6)) for each in both))
            memory.append(ours.megabytes())
        fused = rig.counts(ours)["fused"] / ours.sent
    return result(f"Soak, {minutes:g} minutes live", memory, checks, fused)


def main() -> None:
    """Print the rows."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measurements", type=int, default=10_000_000)
    parser.add_argument("--minutes", type=float, default=10.0)
    arguments = parser.parse_args()
    print_rows([engine(arguments.measurements)])
    print_rows([live(arguments.minutes)])


if __name__ == "__main__":
    main()
