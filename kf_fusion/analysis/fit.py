"""Whether a recording suits a config, as far as that shows without running the filter."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from kf_fusion.analysis.drops import drop_finding
from kf_fusion.engine.fusion import Fusion
from kf_fusion.live.diagnoses import Diagnosis, Finding
from kf_fusion.logs.log import Log, Stream
from kf_fusion.measurement import Outcome
from kf_fusion.messages.catalogue import ACCELERATION
from kf_fusion.models.motion import STANDARD_GRAVITY
from kf_fusion.sensors.sensor import Sensor

GRAVITY_SAMPLES = 500
#: Degrees from the vertical beyond which gravity is taken to lie sideways.
TILT = 45.0


def mounting_findings(
    log: Log, fusion: Fusion, sources: Mapping[str, list[Stream]]
) -> Iterator[tuple[str, Finding]]:
    """Each IMU whose gravity, turned by its mount, does not point up."""
    for name, streams in sources.items():
        sensor = fusion.sensors[name]
        if sensor.settings.type == "imu" and streams and not sensor.settings.unit_scale:
            finding = _gravity(log, sensor, streams[0])
            if finding:
                yield name, finding


def _gravity(log: Log, sensor: Sensor[Any], stream: Stream) -> Finding | None:
    readings = [
        [each.values[each.fields.index(axis)] for axis in ACCELERATION]
        for each in log.sample(stream.name, GRAVITY_SAMPLES)
        if not each.fault and each.fields and set(ACCELERATION) <= set(each.fields)
    ]
    usable = [reading for reading in readings if math.hypot(*reading) < 100 * STANDARD_GRAVITY]
    if not usable:
        return None
    force = sensor.mount.rotation @ np.median(usable, axis=0)
    size = float(np.linalg.norm(force))
    if size < STANDARD_GRAVITY / 2:
        fuses_it = "az" in sensor.fused
        return Diagnosis.GRAVITY_ABSENT(sensor=sensor.name, size=size) if fuses_it else None
    degrees = math.degrees(math.atan2(math.hypot(*force[:2]), force[2]))
    if degrees > 180 - TILT:
        return Diagnosis.GRAVITY_REVERSED(sensor=sensor.name, up=force[2])
    return (
        Diagnosis.GRAVITY_SIDEWAYS(sensor=sensor.name, degrees=degrees) if degrees > TILT else None
    )


def unusable_sensors(log: Log, fusion: Fusion) -> dict[str, Finding]:
    """Each sensor that has readings, none of which it could fuse. Reads until each has one."""
    unproven = {name for name, streams in log.sources(fusion).items() if streams}
    reasons: dict[str, Counter[Outcome]] = {name: Counter() for name in unproven}
    for name, _, values, covariance, id, fields, fault in log.measurements(fusion):
        if name in unproven:
            sensor = fusion.sensors[name]
            result = fault or sensor.prepare(values, covariance, id or "", fields)
            if isinstance(result, Outcome):
                reasons[name][result] += 1
            elif sensor.stateful or sensor.unpack(result)[0]:
                unproven.remove(name)
        if not unproven:
            break
    return {name: _all_dropped(name, reasons[name]) for name in sorted(unproven)}


def _all_dropped(name: str, reasons: Counter[Outcome]) -> Finding:
    """Why nothing of a sensor's is of use."""
    reason = reasons.most_common(1)[0][0] if reasons else Outcome.MISSING
    return drop_finding(name, reason, 1.0) or Diagnosis.EMPTY(sensor=name, share=1.0)
