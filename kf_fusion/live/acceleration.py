"""The robot's acceleration, from the change in its estimated twist."""

from collections import deque

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.odometry import Odometry
from kf_fusion.measurement import NANOSECONDS

#: The twist is differenced over this long. Over one output, the sensors' noise would swamp it.
SPAN = NANOSECONDS // 5


class Differentiator:
    """Works for any model, whether or not it has acceleration states."""

    def __init__(self) -> None:
        self._recent: deque[Odometry] = deque()

    def add(self, now: Odometry | None) -> tuple[Array, Array] | None:
        """The linear and angular acceleration in the body frame, a = v' + w x v, and covariance.

        The two twists count as independent, which overstates the covariance.
        """
        recent = self._recent
        if now is None or (recent and now.stamp < recent[-1].stamp):
            recent.clear()
        if now is None:
            return None
        recent.append(now)
        while len(recent) > 2 and now.stamp - recent[1].stamp >= SPAN:
            recent.popleft()
        then = recent[0]
        if then.stamp == now.stamp:
            return None
        dt = (now.stamp - then.stamp) / NANOSECONDS
        acceleration = np.subtract(now.twist, then.twist) / dt
        acceleration[:3] += np.cross(now.twist[3:], now.twist[:3])
        return acceleration, (now.twist_covariance + then.twist_covariance) / dt**2

    def clear(self) -> None:
        """Forget the twists from before a restart."""
        self._recent.clear()
