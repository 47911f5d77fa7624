"""Checks of readings against physics: the direction of gravity, and heading against course.

They use the measurements, since the fault may have corrupted the estimate.
"""

import cmath
import math
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from kf_fusion.diagnosis.catalogue import Diagnosis, Finding
from kf_fusion.engine.internal import Engine
from kf_fusion.engine.tracking.step import Step
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.models.motion import STANDARD_GRAVITY
from kf_fusion.rotations import wrap
from kf_fusion.sensors.base.kind import Observes
from kf_fusion.sensors.base.roles import Scanner
from kf_fusion.sensors.base.sensor import Sensor

SAMPLE_PERIOD = NANOSECONDS // 5
#: Metres from the datum at which the ground has tilted by about a degree.
FAR = 100e3
FEWEST_FORCES, MOST_FORCES = 10, 100
#: A leg is straight while the heading stays within this many radians of its start.
STRAIGHT = 0.15
#: A leg's length, in metres and in sigmas of the fixes, from which its course means something.
SHORTEST_LEG, SHORTEST_LEG_SIGMAS = 3.0, 12.0
LEGS = 3
TOLERATED_OFFSET = math.radians(15)


class GravityCheck:
    """Over some seconds, an accelerometer in the robot's axes must average +g on z."""

    def __init__(self) -> None:
        self.forces: deque[tuple[float, float, float]] = deque(maxlen=MOST_FORCES)

    def finding(self, sensor: str) -> Finding | None:
        """Judge the mean specific force."""
        if len(self.forces) < FEWEST_FORCES:
            return None
        x, y, up = np.mean(self.forces, axis=0).tolist()
        size, tilt = math.hypot(x, y, up), math.degrees(math.atan2(math.hypot(x, y), up))
        if size < STANDARD_GRAVITY / 3:
            return Diagnosis.GRAVITY_ABSENT(size=size, sensor=sensor)
        if tilt > 135:
            return Diagnosis.GRAVITY_REVERSED(up=up, sensor=sensor)
        return Diagnosis.GRAVITY_SIDEWAYS(degrees=tilt, sensor=sensor) if tilt > 60 else None


class HeadingCheck:
    """On a straight leg, a measured heading must match the course between position fixes."""

    def __init__(self) -> None:
        self._heading: float | None = None
        self._start: tuple[complex, float] | None = None
        self._offsets: deque[complex] = deque(maxlen=LEGS)

    def add_heading(self, heading: float) -> None:
        """Add the direction of travel according to this sensor."""
        self._heading = heading
        if self._start and abs(wrap(heading - self._start[1])) > STRAIGHT:
            self._start = None

    def add_fix(self, place: complex, sigma: float) -> None:
        """Add a position fix, as east + i north."""
        if self._heading is None:
            return
        if self._start is not None:
            leg = place - self._start[0]
            if abs(leg) < max(SHORTEST_LEG, SHORTEST_LEG_SIGMAS * sigma):
                return
            heading = self._start[1] + wrap(self._heading - self._start[1]) / 2
            self._offsets.append(cmath.rect(1.0, heading - cmath.phase(leg)))
        self._start = place, self._heading

    def finding(self, sensor: str, other: str) -> Finding | None:
        """Judge the circular mean of the last legs' offsets."""
        agreement, offset = cmath.polar(sum(self._offsets) / LEGS)
        if agreement < 0.95 or abs(offset) < TOLERATED_OFFSET:
            return None
        return Diagnosis.HEADING_OFFSET(degrees=math.degrees(offset), other=other, sensor=sensor)


class PhysicalChecks:
    """Runs the gravity and heading checks. Give `add` to an Engine as its `on_step`."""

    def __init__(self, fusion: Engine) -> None:
        self._fusion = fusion
        sensors = fusion.assembly.sensors
        self._due = [0] * len(sensors)
        self._gravity = {
            each.name: GravityCheck()
            for each in sensors
            if "az" in _imu_parts(each) and each.settings.gravity == "included"
        }
        self._headings = {
            each.name: HeadingCheck()
            for each in sensors
            if "yaw" in _imu_parts(each) and f"{each.name}_yaw_bias" not in fusion.names
        }
        fixes = (each for each in sensors if each.settings.type in ("gps", "position"))
        self._track = next((each.name for each in fixes if not isinstance(each, Scanner)), "")
        #: The direction of travel in the body frame, which only wheels or the model can tell.
        self._travel = 0.0 if fusion.config.model.type in ("wheeled", "ackermann") else None

    @property
    def has_headings(self) -> bool:
        """Whether `heading_findings` needs the steps."""
        return bool(self._headings)

    def add(self, step: Step) -> None:
        """Sample a step's measurement."""
        if step.stamp < self._due[step.sensor] or not step.payload:
            return
        self._due[step.sensor] = step.stamp + SAMPLE_PERIOD
        sensor = self._fusion.assembly.sensors[step.sensor]
        if sensor.name in self._gravity or self._headings:
            self._sample(sensor, step.payload)

    def findings(self, sensor: str) -> Iterator[Finding]:
        """One sensor's gravity and heading findings."""
        if sensor in self._gravity and (finding := self._gravity[sensor].finding(sensor)):
            yield finding
        yield from self.heading_findings(sensor)

    def heading_findings(self, sensor: str) -> Iterator[Finding]:
        """The heading finding alone."""
        if (check := self._headings.get(sensor)) and (found := check.finding(sensor, self._track)):
            yield found

    def _sample(self, sensor: Sensor[Any], payload: bytes) -> None:
        name, (values, context) = sensor.name, sensor.unpack(payload)
        if name in self._gravity and values.keys() >= {"ax", "ay", "az"}:
            self._gravity[name].forces.append((values["ax"], values["ay"], values["az"]))
        if name in self._headings and "yaw" in values and self._travel is not None:
            # Under a 3D model, the measured attitude is the context, as a rotation matrix.
            yaw = math.atan2(context[3], context[0]) if len(context) > 1 else values["yaw"]
            self._headings[name].add_heading(yaw + self._travel)
        if (
            sensor.settings.type in ("velocity", "wheels")
            and Observes.HEADING not in sensor.observes
            and abs(values.get("vx", 0)) > 0.05
        ):
            self._travel = math.atan2(values.get("vy", 0.0), values["vx"])
        if name == self._track and values.keys() >= {"x", "y"}:
            # A payload ends with its covariance.
            variance = np.frombuffer(payload)[-(len(sensor.components) ** 2)]
            for check in self._headings.values():
                check.add_fix(complex(values["x"], values["y"]), math.sqrt(variance))


def estimate_findings(fusion: Engine) -> Iterator[Finding]:
    """An unobserved heading, or a wrong datum: no innovation shows either."""
    estimate, body = fusion.estimate(), fusion.assembly.motion.body
    # With no sensor of it, the heading counts from the start and can only drift.
    heading = Observes.HEADING | Observes.COMPASS
    is_observed = any(sensor.observes & heading for sensor in fusion.sensors.values())
    if estimate and body.rotation and is_observed and not fusion.heading_known:
        yield Diagnosis.HEADING_UNKNOWN()
    if estimate and fusion.datum.origin:
        distance = math.hypot(*map(estimate.value, body.axes))
        if distance > FAR:
            yield Diagnosis.FAR_FROM_DATUM(kilometres=distance / 1000)


def _imu_parts(sensor: Sensor[Any]) -> tuple[str, ...]:
    return sensor.fused if sensor.settings.type == "imu" else ()
