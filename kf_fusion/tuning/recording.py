"""A log in memory, ready to be fused many times."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.config import Config
from kf_fusion.engine.internal import Engine
from kf_fusion.errors import FusionError
from kf_fusion.fields import GEODETIC
from kf_fusion.logs.log import Log
from kf_fusion.measurement import NANOSECONDS, Measurement, Outcome
from kf_fusion.replay.scores import Truth, read_truth
from kf_fusion.sensors.base.sensor import Sensor

#: A log is cut into this many spans, and every fourth of them is held out of the fit.
SPANS, HELD_EVERY = 40, 4


@dataclass(frozen=True)
class Recording:
    """The usable measurements, by sensor and then in time order. Each array has a row for each."""

    #: The config, with what the log itself knows: anchors, datum and mounts.
    config: Config
    measurements: list[Measurement]
    #: Each one packed by its sensor, and the index of the first with the same noise.
    payloads: list[bytes]
    alike: list[int]
    stamps: Array
    #: Indices into `Engine.sensors`.
    sensors: Array
    #: A number for each sensor and id, and how many readings of that series came before.
    series: Array
    ranks: Array
    #: Whether it differs from the one before. Duplicates are not scored.
    fresh: Array
    #: By sensor: the sigmas that its components have, a row for each measurement.
    sigmas: dict[str, Array]
    truth: Truth | None

    def payloads_for(self, sensors: Sequence[Sensor[Any]]) -> list[bytes]:
        """The payloads with the noise that these sensors give them. Few need preparing again."""
        noises = {}
        for index in set(self.alike):
            sensor, each = sensors[self.sensors[index]], self.measurements[index]
            new = sensor.prepare(each.values, each.covariance, each.id or "", each.fields)
            assert isinstance(new, bytes)
            noises[index] = sensor.payload_size, _allowances(sensor, new)
        pairs = zip(self.payloads, self.alike, strict=True)
        return [_with_noise(payload, *noises[first]) for payload, first in pairs]

    def spans(self, stamps: Array) -> Array:
        """The span that each stamp lies in. Each span holds an equal share of the measurements."""
        edges = np.sort(self.stamps)[np.arange(1, SPANS) * len(self.stamps) // SPANS]
        return np.searchsorted(edges, stamps, "right")


def is_held_out(spans: Array) -> Array:
    return np.asarray(spans % HELD_EVERY == HELD_EVERY - 1)


def load_recording(config: Config, log: Log, with_truth: bool = False) -> Recording:
    """Read the whole log. Its truth is read only if that is asked for."""
    config = log.complete(config)
    config = config.with_values(log.placements(Engine(config, compiled=False)))
    fusion = Engine(config, compiled=False)
    found: dict[str, dict[tuple[int, str], tuple[Measurement, bytes]]] = defaultdict(dict)
    for each in log.measurements(fusion):
        sensor, id = fusion.sensors[each.sensor], each.id or ""
        payload = each.fault or sensor.prepare(each.values, each.covariance, id, each.fields)
        if not isinstance(payload, Outcome) and payload:
            found[each.sensor][each.stamp, id] = each, payload
    measurements, payloads, sensors, fresh, sigmas = [], [], [], [], {}
    for index, (name, sensor) in enumerate(fusion.sensors.items()):
        rows = _thinned(sensor, [found[name][key] for key in sorted(found[name])])
        measurements += [measurement for measurement, _ in rows]
        payloads += [payload for _, payload in rows]
        sensors += [index] * len(rows)
        fresh += _differs(rows)
        sigmas[name] = _sigmas(sensor, [payload for _, payload in rows])
    if not measurements:
        raise FusionError(
            f"{log.path} has no usable data for {config.source}. `kf-fusion check` says why."
        )
    if origin := fusion.datum.origin:
        # Whether a fix may become the origin depends on its sigma, which is about to change.
        names = (f"datum.{name}" for name in GEODETIC)
        config = config.with_values(dict(zip(names, origin, strict=True)))
    firsts: dict[tuple[str, bytes], int] = {}
    alike = [
        firsts.setdefault((each.sensor, _allowances(fusion.sensors[each.sensor], payload)), index)
        for index, (each, payload) in enumerate(zip(measurements, payloads, strict=True))
    ]
    stamps = np.array([measurement.stamp for measurement in measurements], dtype=np.int64)
    arrays = stamps, np.array(sensors), *_series(measurements), np.array(fresh)
    truth = _truth(log, fusion) if with_truth else None
    return Recording(config, measurements, payloads, alike, *arrays, sigmas, truth)


def _series(measurements: list[Measurement]) -> tuple[Array, Array]:
    numbers: dict[tuple[str, str | None], int] = {}
    series = [numbers.setdefault((each.sensor, each.id), len(numbers)) for each in measurements]
    counters = [count() for _ in numbers]
    return np.array(series), np.array([next(counters[number]) for number in series])


def _truth(log: Log, fusion: Engine) -> Truth:
    truth = read_truth(log, fusion.names[: fusion.assembly.model_size])
    if truth is None:
        raise FusionError(
            f"{log.path} has no truth.csv with a state of the model. Add one, or leave out --truth."
        )
    return truth


def _thinned(sensor: Sensor[Any], rows: list[Any]) -> list[Any]:
    """Drop repeated commands that are not needed to prevent a timeout."""
    if sensor.outputs:
        return rows
    kept, lasts = rows[:1], sensor.settings.timeout * NANOSECONDS / 4
    for row in rows[1:]:
        if row[1] != kept[-1][1] or row[0].stamp - kept[-1][0].stamp > lasts:
            kept.append(row)
    return kept


def _differs(rows: list[tuple[Measurement, bytes]]) -> list[bool]:
    last: dict[str | None, bytes] = {}
    flags = []
    for measurement, payload in rows:
        flags.append(last.get(measurement.id) != payload)
        last[measurement.id] = payload
    return flags


def _noise(sensor: Sensor[Any], payload: bytes) -> bytes:
    """A payload ends with its noise covariance."""
    return payload[-8 * len(sensor.components) ** 2 :]


def _allowances(sensor: Sensor[Any], payload: bytes) -> bytes:
    """All of a payload that tuning changes: the noise, and before it each drift's excess."""
    return payload[-8 * (len(sensor.errors.drifting) + len(sensor.components) ** 2) :]


def _with_noise(payload: bytes, size: int, noise: bytes) -> bytes:
    if len(payload) == size:
        return payload[: -len(noise)] + noise
    candidates = (payload[at : at + size] for at in range(0, len(payload), size))
    return b"".join(_with_noise(each, size, noise) for each in candidates)


def _sigmas(sensor: Sensor[Any], payloads: list[bytes]) -> Array:
    size = len(sensor.components)
    noises = np.frombuffer(b"".join(_noise(sensor, payload) for payload in payloads))
    return np.asarray(np.sqrt(noises.reshape(-1, size * size)[:, :: size + 1]))
