"""A recording's readings as one sensor packs them. Between trials just the noise changes."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.measurement import Measurement
from kf_fusion.sensors.base.roles import Stateful
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.tuning.recording import Recording


class Payloads(NamedTuple):
    """A line of `table` for each reading, or for each detection of a scan."""

    table: Array
    #: Each reading's first line, and its number of lines: none if the sensor cannot use it.
    firsts: Array
    counts: Array

    def payload(self, reading: int) -> bytes:
        """One reading, as the engine takes it."""
        return self.table[self.firsts[reading] :][: self.counts[reading]].tobytes()

    def values(self, sensor: Sensor[Any]) -> Array:
        """Each reading's fused components; NaN where it has none, or several detections."""
        values = np.full((len(self.counts), len(sensor.fused)), np.nan)
        if not isinstance(sensor, Stateful):
            values[self.counts == 1] = self.table[
                self.firsts[self.counts == 1], : len(sensor.fused)
            ]
        return values

    def sigmas(self, sensor: Sensor[Any]) -> Array:
        """The sigma of each component in each line."""
        count = len(sensor.components)
        return np.asarray(np.sqrt(self.table[:, sensor.noise_slots][:, :: count + 1]))


def payloads_of(recording: Recording, sensor: Sensor[Any]) -> Payloads:
    """The sensor's readings, with the noise that its settings give them."""
    settings, readings = sensor.settings, recording.measurements[recording.rows[sensor.name]]
    noise = repr(replace(settings, time_offset=0.0, repeats=1.0))
    key = sensor.name, sensor.components, sensor.payload_size, sensor.body.angles
    if key not in recording.cache:
        recording.cache[key] = _Packed(sensor, readings, noise)
    packed: _Packed = recording.cache[key]
    return packed.with_noise(sensor, readings, noise)


class _Packed:
    """Readings that were given the same noise will be again, so one of each is packed anew."""

    def __init__(self, sensor: Sensor[Any], readings: list[Measurement], noise: str) -> None:
        packed = [_pack(sensor, reading) for reading in readings]
        table = np.frombuffer(b"".join(packed)).reshape(-1, sensor.payload_size // 8)
        counts = np.array([len(each) // sensor.payload_size for each in packed], dtype=np.int64)
        self._latest = noise, Payloads(table, np.cumsum(counts) - counts, counts)
        # Before the noise lies each drift's excess, which the settings change too.
        self._tail = sensor.noise_slots.start - len(sensor.errors.drifting)
        kinds: dict[bytes, int] = {}
        tails = (each[8 * self._tail : sensor.payload_size] for each in packed)
        alike = np.array([kinds.setdefault(tail, at) for at, tail in enumerate(tails)], dtype=int)
        self._examples, self._kinds = np.unique(np.repeat(alike, counts), return_inverse=True)

    def with_noise(self, sensor: Sensor[Any], readings: list[Measurement], noise: str) -> Payloads:
        former, payloads = self._latest
        if noise != former and len(self._examples):
            examples = (_pack(sensor, readings[at])[: sensor.payload_size] for at in self._examples)
            tails = np.frombuffer(b"".join(examples)).reshape(len(self._examples), -1)
            table = payloads.table.copy()
            table[:, self._tail :] = tails[:, self._tail :][self._kinds if len(tails) > 1 else 0]
            payloads = payloads._replace(table=table)
            self._latest = noise, payloads
        return payloads


def _pack(sensor: Sensor[Any], reading: Measurement) -> bytes:
    payload = sensor.prepare(reading.values, reading.covariance, reading.id or "", reading.fields)
    return payload if isinstance(payload, bytes) else b""
