"""Keeps fixes from teaching the heading of a body that can slide sideways.

Unless a sensor measures its velocity in its own axes, its path says nothing of which way it faces:
a turn d of the heading, with -d (up x v) in that velocity v, fits every fix. A filter linearised
at a changing v would still learn a heading, and a compass's offset, from the fixes' noise. So the
covariance follows v, as in an invariant filter.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kf_fusion import rotations
from kf_fusion.arrays import Array
from kf_fusion.fields import MAGNETIC_FIELD
from kf_fusion.filters.layout import Layout
from kf_fusion.models.motion import Motion
from kf_fusion.sensors.base.roles import Locator
from kf_fusion.sensors.base.sensor import Sensor

#: Components that tie the heading to the world, but not the velocity to the body.
POINTING = frozenset(("yaw", "bearing", *MAGNETIC_FIELD))


class Sliding:
    """The correction, for one model."""

    def __init__(self, names: Sequence[str], motion: Motion) -> None:
        self._yaw = names.index("yaw")
        self._speeds = [names.index(name) for name in motion.body_speeds]

    def follow(self, layout: Layout, before: Array, after: Array) -> None:
        """Move the later row's covariance, in place, along with the step's change of velocity."""
        speeds, covariance = self._speeds, layout.covariance(after)
        x, y, z = [*(after[speeds] - before[speeds]).tolist(), 0.0][:3]
        a, b, c = 0.0, 0.0, 1.0
        if layout.attitude >= 0:
            a, b, c = rotations.matrix_from_euler(*layout.values(after)[layout.attitude :][:3])[2]
        slopes = np.zeros(layout.size)
        slopes[speeds] = (c * y - b * z, a * z - c * x, b * x - a * y)[: len(speeds)]
        half = np.outer(
            slopes, covariance[self._yaw] + covariance[self._yaw, self._yaw] / 2 * slopes
        )
        covariance += half + half.T


def sliding(names: Sequence[str], motion: Motion, sensors: Sequence[Sensor[Any]]) -> Sliding | None:
    """The correction, if the body can slide and no sensor measures how."""
    enabled = [sensor for sensor in sensors if sensor.settings.enabled]
    directed = {part for s in enabled for part in s.components if s.shows_direction(part)}
    if "side_speed" not in motion.body_speeds or directed - POINTING:
        return None
    for sensor in enabled:
        sensor.is_revised |= isinstance(sensor, Locator)
    return Sliding(names, motion)
