"""The bytes of the messages that carry results: odometry, state, transforms and the clock."""

from collections.abc import Sequence
from functools import lru_cache
from struct import Struct, error

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.odometry import Odometry
from kf_fusion.engine.estimate import Estimate
from kf_fusion.engine.internal import Engine
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages.cdr import START, Bytes, MalformedMessage, Writer, byte_order, layout
from kf_fusion.messages.encoders import write_rows
from kf_fusion.messages.transforms import Link

_OPENING, _POSE, _TWIST = Struct("<4sii"), Struct("<7d"), Struct("<6d")
_ENCODING, _TIME = Writer().finish(), layout("iI")


@lru_cache(maxsize=16)
def _frames(frame: str, child_frame: str) -> bytes:
    """All that lies between an Odometry's stamp and its first number."""
    message = Writer().header(0, frame).string(child_frame).numbers("d", 0.0).finish()
    return message[START + 8 : -8]


def encode_odometry(odometry: Odometry, frame: str, child_frame: str) -> bytes:
    """nav_msgs/Odometry."""
    return b"".join(
        (
            _OPENING.pack(_ENCODING, *divmod(odometry.stamp, NANOSECONDS)),
            _frames(frame, child_frame),
            _POSE.pack(*odometry.position, *odometry.orientation),
            np.asarray(odometry.pose_covariance, "<f8").tobytes(),
            _TWIST.pack(*odometry.twist),
            np.asarray(odometry.twist_covariance, "<f8").tobytes(),
        )
    )


def encode_acceleration(stamp: int, frame: str, values: Array, covariance: Array) -> bytes:
    """geometry_msgs/AccelWithCovarianceStamped."""
    return Writer().header(stamp, frame).numbers("d", *values, *covariance.flat).finish()


def encode_state(estimate: Estimate) -> bytes:
    """std_msgs/Float64MultiArray: the mean, then each row of the covariance, each after `t`."""
    rows = np.empty((len(estimate.names) + 1,) * 2)
    rows[:, 0] = estimate.stamp / NANOSECONDS
    rows[0, 1:], rows[1:, 1:] = estimate.mean, estimate.covariance
    out = Writer()
    write_rows(out, "mean,covariance", ("t", *estimate.names), rows)
    return out.finish()


def encode_transforms(links: Sequence[Link]) -> bytes:
    """tf2_msgs/TFMessage."""
    out = Writer().numbers("I", len(links))
    for link in links:
        out.header(link.stamp, link.parent).string(link.child)
        out.numbers("d", *link.transform.translation, *link.transform.rotation)
    return out.finish()


def encode_clock(stamp: int) -> bytes:
    """rosgraph_msgs/Clock."""
    return Writer().time(stamp).finish()


def decode_clock(data: Bytes) -> int:
    """The time in a rosgraph_msgs/Clock, or -1 for bad bytes."""
    try:
        seconds, nanoseconds = _TIME[byte_order(data)].unpack_from(data, START)
    except (error, MalformedMessage):
        return -1
    return int(seconds * NANOSECONDS + nanoseconds)


def is_in_map(fusion: Engine) -> bool:
    """Whether the estimate is in the map frame. If not, it is in odom."""
    config = fusion.config
    is_global = any(sensor.is_global for sensor in fusion.sensors.values())
    frame = config.publish_tf if config.estimate_frame == "auto" else config.estimate_frame
    return {"map": True, "odom": False}.get(frame, is_global)
