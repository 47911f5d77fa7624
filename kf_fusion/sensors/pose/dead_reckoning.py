"""Gives the estimate the part of a reported displacement that fusing twists has missed."""

from collections.abc import Iterable

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.fields import POSE
from kf_fusion.filters.layout import Layout
from kf_fusion.sensors.base.settings import SensorSettings
from kf_fusion.sensors.pose import geometry
from kf_fusion.sensors.pose.geometry import PoseStates

TRAVEL, TURNS = {"x", "y", "z"}, {"roll", "pitch", "yaw"}


def gives_height_alone(settings: SensorSettings) -> bool:
    """Whether a sensor is an altimeter or a depth gauge."""
    is_place = settings.type in ("position", "pose")
    return settings.type in ("barometer", "depth") or (is_place and set(settings.fuse) == {"z"})


def unwitnessed(others: Iterable[SensorSettings], feels_force: bool) -> Array:
    """1 for each part of the pose of which these sensors say nothing, and otherwise 0."""
    seen: set[str] = set()
    for other in (each for each in others if each.enabled):
        if other.type == "magnetometer" or (other.type == "imu" and not feels_force):
            seen |= TURNS
        elif gives_height_alone(other):
            seen |= {"z", "roll", "pitch"}
        else:
            seen |= TRAVEL | TURNS
    return np.array([float(part not in seen) for part in POSE])


def gap_shares(before: Array, now: Array, noise: Array) -> Array:
    """The Kalman gain of a displacement: the variance that the pose gained, against its noise."""
    growth = np.maximum(now - before, 0.0)
    # The variances are along the coasted track, which may point anywhere.
    growth[:2] = max(0.0, (now - before)[:2].sum())
    return np.asarray(growth / (growth + noise))


def move_towards(
    states: PoseStates, row: Array, layout: Layout, target: Array, mount: Array, shares: Array
) -> None:
    """Move the estimate these shares of the way to where its sensor is at `target`, in place."""
    here = states.pose(row, layout) @ mount
    turn = geometry.rotation_vector(target[:3, :3] @ here[:3, :3].T)
    states.move(row, layout, shares * np.concatenate([np.zeros(3), turn]))
    shift = target[:3, 3] - (states.pose(row, layout) @ mount)[:3, 3]
    states.move(row, layout, shares * np.concatenate([shift, np.zeros(3)]))


def narrow(states: PoseStates, row: Array, layout: Layout, shares: Array, variances: Array) -> None:
    """After such a move across a gap, the pose's error is the target's and not the coasting's."""
    covariance, kept = layout.covariance(row), np.ones(layout.size)
    kept[states.states] = 1.0 - shares[states.parts]
    covariance *= np.outer(kept, kept)
    covariance[states.states, states.states] += (shares * (2.0 - shares) * variances)[states.parts]
