"""Tells whether the robot moves, and so whether a sensor's value ought to change."""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.core.odometry import OdometryReader
from kf_fusion.engine.faults.history import History
from kf_fusion.engine.tracking.step import Step
from kf_fusion.filters.monitor import HEARD, MASK
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.sensors.base.quantities import Quantity, quantities
from kf_fusion.sensors.base.roles import Stateful

#: The robot moves if its estimated twist, or a reading of its speed, is this many sigmas from zero.
MOVING = 4.5
#: The oldest reading that still shows the speed.
RECENT = NANOSECONDS // 2


class MotionCheck:
    """Asks the estimate, and the sensors of speed."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly = assembly
        self._reader: OdometryReader | None = None
        #: For each sensor, its components that measure a speed. A command measures nothing.
        self._speeds = [
            [index for index, each in enumerate(quantities(sensor)) if each is Quantity.SPEED]
            if sensor.outputs
            else []
            for sensor in assembly.sensors
        ]

    def twist(self, step: Step) -> Array:
        """The step's twist, with zero for each part that does not stand out from its own noise."""
        if step.row is None or self._assembly.motion.body.body_velocity is None:
            return np.zeros(6)
        self._reader = self._reader or OdometryReader(self._assembly)
        try:
            odometry = self._reader.read(step.stamp, step.row)
        except (ArithmeticError, ValueError):
            return np.zeros(6)
        twist = np.array(odometry.twist)
        return np.where(twist**2 > MOVING**2 * odometry.twist_covariance.diagonal(), twist, 0.0)

    def is_estimated(self, step: Step, turning: bool) -> bool:
        """Whether the estimate shows a speed; or, if `turning` counts, a turn."""
        return bool(self.twist(step)[: 6 if turning else 3].any())

    def is_moving(self, step: Step, history: History, turning: bool) -> bool:
        """Between readings the process noise hides a low speed, so the latest ones count too."""
        if self.is_estimated(step, turning):
            return True
        unread = dict(self._witnesses(step))
        for event in takewhile(lambda e: step.stamp - e.stamp < RECENT, history.events()):
            sensor = self._assembly.sensors[event.sensor]
            if not unread:
                break
            if event.payload and event.sensor in unread:
                components = unread.pop(event.sensor)
                if isinstance(sensor, Stateful) or "range_rate" in sensor.fused:
                    continue
                numbers = np.frombuffer(event.payload[: sensor.payload_size])
                size = len(sensor.components)
                variances = numbers[-size * size :: size + 1][components]
                if (np.abs(numbers[components]) > MOVING * np.sqrt(variances)).any():
                    return True
        return False

    def has_witness(self, step: Step) -> bool:
        """Whether a sensor other than the step's own measures the speed."""
        return any(self._witnesses(step))

    def _witnesses(self, step: Step) -> Iterator[tuple[int, list[int]]]:
        assert step.row is not None
        for sensor, components in enumerate(self._speeds):
            slots = self._assembly.monitors(step.row, sensor)
            live = [index for index in components if slots[index, HEARD] and not slots[index, MASK]]
            if live and sensor != step.sensor:
                yield sensor, live
