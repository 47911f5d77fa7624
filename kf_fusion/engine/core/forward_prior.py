"""Takes a vehicle to drive forward, where no sensor tells that from backing along the same path.

While the heading is open, each row sums its travel in its own axes. Once that stands out from the
fixes' noise, the row is turned to face it. After some more travel the heading counts as settled,
and a vehicle that then backs up is tracked as reversing.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kf_fusion import rotations
from kf_fusion.arrays import Array
from kf_fusion.equations.system import System, slot
from kf_fusion.filters.layout import DOF, Layout
from kf_fusion.models.motion import Motion
from kf_fusion.sensors.base.roles import Locator
from kf_fusion.sensors.base.sensor import Sensor

# Held values: whether the heading is open; the time of the last fix; the travel ahead and to the
# left; and the sum of the turns made here, by which the smoother turns the earlier rows.
OPEN, LAST, AHEAD, LEFT, TURNED = range(5)
#: The travel, in sigmas of a fix's innovation, that shows a direction, and that settles it.
SHOWN, SETTLED = 3.0, 8.0
#: For a body that can slide, the travel gives the angle as well as the sign, which takes more.
SETTLED_SLIDING = 40.0
#: Travel is forgotten over this many seconds, so that a parked vehicle's jitter does not add up.
MEMORY = 60.0
#: The heading's sigma, in radians, below which it can settle, and above which it is open again.
FOUND_HEADING, LOST_HEADING = 0.35, 0.7
#: Seconds to wait for a configured sensor that would show the direction.
PATIENCE = 10.0
#: The seconds in which an unmeasured turn dies away while the heading is lost.
TURN_DECAY = 0.5
TURNING = frozenset(("yaw", "wz", "mx", "steering"))


class ForwardPrior:
    """The assumption, for one model and its sensors. It keeps its memory in the rows."""

    def __init__(self, system: System, motion: Motion, sensors: Sequence[Sensor[Any]]) -> None:
        names = [state.name for state in system.states]
        self._held = min(slot(system.hold()) for _ in range(TURNED + 1))
        #: The held value that sums the turns.
        self.turned = self._held + TURNED
        self._yaw, self._axes = names.index("yaw"), [names.index(a) for a in motion.body.axes]
        upward = "up_speed" if motion.body.yaw else None  # a level body turns about that axis
        self._speeds = [names.index(name) for name in motion.body_speeds if name != upward]
        self._enough = SETTLED if len(self._speeds) == 1 else SETTLED_SLIDING
        self._mirrored = [names.index(name) for name in motion.mirrored]
        self._offsets = [
            slot(biases["yaw"])
            for sensor in sensors
            if "yaw" in (biases := sensor.errors.symbols["bias"])
        ]
        self._directed = {s.name: set(filter(s.shows_direction, s.fused)) for s in sensors}
        enabled = [sensor for sensor in sensors if sensor.settings.enabled]
        self._can_be_shown = any(self._directed[sensor.name] for sensor in enabled)
        sees_turns = any(not TURNING.isdisjoint(sensor.fused) for sensor in enabled)
        unmeasured = () if sees_turns else ("yaw_rate", "steering")
        self._unmeasured_turns = [names.index(name) for name in unmeasured if name in names]
        self._locators = [sensor for sensor in sensors if isinstance(sensor, Locator)]
        for sensor in self._locators:
            sensor.is_revised = not self._can_be_shown

    def begin(self, layout: Layout, row: Array, is_open: bool) -> None:
        """Mark a track's first row, in place."""
        self._memory(layout, row)[:TURNED] = is_open, row[layout.time], 0.0, 0.0

    def apply(
        self, layout: Layout, rows: Sequence[Array], sensor: Sensor[Any], payload: bytes
    ) -> bool:
        """Update the components' new rows in place, after a reading was fused. False if none is."""
        if not self.may_edit(layout, rows, sensor):
            return False
        directed = self._directed[sensor.name]
        if directed and not directed.isdisjoint(sensor.unpack(payload)[0]):
            for row in rows:
                self._memory(layout, row)[OPEN] = False
        elif isinstance(sensor, Locator):
            for row in rows:
                self._follow(layout, row, may_settle=len(rows) == 1)
        return True

    def may_edit(self, layout: Layout, rows: Sequence[Array], sensor: Sensor[Any]) -> bool:
        """Whether a reading of this sensor concerns these components."""
        if self._can_be_shown and (
            len(rows) == 1 or not rows[0].item(layout.held + self._held + OPEN)
        ):
            return False
        return bool(self._directed[sensor.name]) or isinstance(sensor, Locator)

    def facing_like(self, layout: Layout, row: Array, later: Array) -> Array:
        """The row, with any turns that were made between it and a later one."""
        angle = self._memory(layout, later)[TURNED] - self._memory(layout, row)[TURNED]
        if abs(angle) > 1e-9:
            row = row.copy()
            self._turn(layout, row, angle)
        return row

    def _memory(self, layout: Layout, row: Array) -> Array:
        return row[layout.held + self._held :][: TURNED + 1]

    def _follow(self, layout: Layout, row: Array, may_settle: bool) -> None:
        variance = row.item(layout.variance(self._yaw))
        if not row.item(layout.held + self._held + OPEN):
            if variance > LOST_HEADING**2:
                self.begin(layout, row, True)
            return
        memory, now = self._memory(layout, row), row.item(layout.time)
        if not (row.item(layout.result + DOF) and (spread := row.item(layout.variances)) > 0.0):
            return
        dt, sigma = now - memory[LAST], math.sqrt(spread)
        if self._unmeasured_turns and variance > FOUND_HEADING**2:
            self._calm(layout, row, dt, variance)
        travel = complex(*memory[AHEAD:TURNED]) * math.exp(-dt / MEMORY)
        travel += complex(*row[self._speeds[:2]]) * dt
        distance = abs(travel) / sigma
        waits = self._can_be_shown and now - row.item(layout.epoch) < PATIENCE
        if distance > SHOWN and not waits:
            if angle := math.atan2(travel.imag, travel.real):
                self._turn(layout, row, angle)
            travel = min(distance, self._enough) * sigma
            memory[OPEN] = not (
                may_settle and distance > self._enough and variance < FOUND_HEADING**2
            )
        memory[LAST:TURNED] = now, travel.real, travel.imag

    def _calm(self, layout: Layout, row: Array, dt: float, variance: float) -> None:
        """Keep a vehicle whose turns nothing measures fit to drive off.

        Parked, it would learn to spin after the fixes' noise. And sigma points that face every
        way go nowhere on average, so that no fix could narrow them again.
        """
        covariance, speed = layout.covariance(row), self._speeds[0]
        if row[speed] ** 2 < SHOWN**2 * covariance[speed, speed]:
            row[self._unmeasured_turns] *= math.exp(-dt / TURN_DECAY)
        if variance > LOST_HEADING**2:
            factor = LOST_HEADING / math.sqrt(variance)
            covariance[self._yaw] *= factor
            covariance[:, self._yaw] *= factor

    def _turn(self, layout: Layout, row: Array, angle: float) -> None:
        """Turn the body about the vertical, but keep the path of the point that is located."""
        before, turn = self._rotation(layout, row), rotations.matrix_from_euler(0.0, 0.0, angle)
        after, count = turn @ before, len(self._speeds)
        change, slopes = np.zeros(layout.size), np.eye(layout.size)
        slopes[np.ix_(self._speeds, self._speeds)] = (after.T @ before)[:count, :count]
        slopes[self._mirrored, self._mirrored] = math.cos(angle)
        moved = self._speeds + self._mirrored
        change[moved] = slopes[np.ix_(moved, moved)] @ row[moved] - row[moved]
        change[self._yaw], change[self._offsets] = angle, -angle
        shift = (before - after) @ self._locators[0].mount.offset
        change[self._axes] = shift[: len(self._axes)]
        slopes[self._axes[:2], self._yaw] = -shift[1], shift[0]
        if (at := layout.attitude) >= 0:
            slopes[at : at + 3, at : at + 3] = turn
        layout.plus(row, change)
        covariance = slopes @ layout.covariance(row) @ slopes.T
        layout.covariance(row)[:] = (covariance + covariance.T) / 2
        self._memory(layout, row)[TURNED] += angle

    def _rotation(self, layout: Layout, row: Array) -> Array:
        """From the body frame to the world frame."""
        if layout.attitude < 0:
            return rotations.matrix_from_euler(0.0, 0.0, row.item(self._yaw))
        return rotations.matrix_from_euler(*layout.values(row)[layout.attitude :][:3])


def forward_prior(
    system: System, motion: Motion, sensors: Sequence[Sensor[Any]]
) -> ForwardPrior | None:
    """The assumption, if the model is a vehicle's and something locates it."""
    is_located = any(isinstance(sensor, Locator) for sensor in sensors)
    return ForwardPrior(system, motion, sensors) if motion.body_speeds and is_located else None
