"""Checks of a recording against a config that need no filtering."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from kf_fusion.diagnosis.catalogue import Diagnosis, Finding
from kf_fusion.diagnosis.physical_checks import GravityCheck
from kf_fusion.diagnosis.sensor_checks import Window, sensor_findings
from kf_fusion.engine.internal import Engine
from kf_fusion.fields import ACCELERATION
from kf_fusion.logs.log import Log, Stream
from kf_fusion.measurement import Outcome
from kf_fusion.models.motion import STANDARD_GRAVITY
from kf_fusion.sensors.base.roles import Stateful
from kf_fusion.sensors.base.sensor import Sensor

GRAVITY_SAMPLES = 100
#: Anything stronger, in m/s^2, is a faulty reading.
LARGEST_FORCE = 100 * STANDARD_GRAVITY


def mounting_findings(
    log: Log, fusion: Engine, sources: dict[str, list[Stream]]
) -> Iterator[Finding]:
    """A finding for each IMU whose gravity, in the body frame, is not along z."""
    for name, streams in sources.items():
        sensor = fusion.sensors[name]
        is_checked = sensor.settings.type == "imu" and not sensor.settings.unit_scale
        if is_checked and streams and (finding := _gravity(log, sensor, streams[0])):
            yield finding


def _gravity(log: Log, sensor: Sensor[Any], stream: Stream) -> Finding | None:
    check = GravityCheck()
    for each in log.sample(stream.name, GRAVITY_SAMPLES):
        values = dict(zip(each.fields or (), each.values, strict=False))
        force = [values.get(axis, math.nan) for axis in ACCELERATION]
        if math.hypot(*force) < LARGEST_FORCE:
            check.forces.append(tuple((sensor.mount.rotation @ force).tolist()))
    # Without gravity there is nothing to learn about the mount, and no harm unless it is fused.
    has_gravity = any(math.hypot(*force) > STANDARD_GRAVITY / 2 for force in check.forces)
    is_needed = "az" in sensor.fused and sensor.settings.gravity != "removed"
    return check.finding(sensor.name) if has_gravity or is_needed else None


def unusable_sensors(log: Log, fusion: Engine) -> dict[str, Finding]:
    """Each sensor that has readings, none of which it could fuse. Reads until each has one."""
    unproven = {name for name, streams in log.sources(fusion).items() if streams}
    reasons: dict[str, Counter[Outcome]] = {name: Counter() for name in unproven}
    for name, _, values, covariance, id, fields, fault in log.measurements(fusion):
        if name in unproven:
            sensor = fusion.sensors[name]
            result = fault or sensor.prepare(values, covariance, id or "", fields)
            if isinstance(result, Outcome):
                reasons[name][result] += 1
            elif isinstance(sensor, Stateful) or sensor.unpack(result)[0]:
                unproven.remove(name)
        if not unproven:
            break
    return {name: _all_dropped(fusion, name, reasons[name]) for name in sorted(unproven)}


def _all_dropped(fusion: Engine, name: str, reasons: Counter[Outcome]) -> Finding:
    """The finding for the commonest drop reason."""
    reason = reasons.most_common(1)[0][0] if reasons else Outcome.MISSING
    found = sensor_findings(fusion.counters[name], Window(Counter([reason.value]), 0, 1.0, 0, True))
    return next(found, Diagnosis.EMPTY(sensor=name, share=1.0))
