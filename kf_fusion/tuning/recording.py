"""A log in memory, ready to be fused many times under many configs."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice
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
from kf_fusion.tuning.stretches import Stretches, choose_stretches, outage_weights

#: A log is cut into this many spans, across which a gain must hold.
SPANS = 40


@dataclass(frozen=True)
class Recording:
    """The usable measurements, by sensor and then in time order. Each array has a row for each."""

    #: What the log itself knows, by dotted key: anchors, datum and mounts.
    known: dict[str, Any]
    measurements: list[Measurement]
    #: Each sensor's rows.
    rows: dict[str, slice]
    stamps: Array
    #: A number for each sensor and id.
    series: Array
    #: Whether it differs from the one before. Duplicates are not scored.
    fresh: Array
    stretches: Stretches
    #: How much its squared innovation adds to the mean, if it follows an outage.
    outages: Array
    #: The sensors that have a model of reflections.
    reflected: tuple[str, ...]
    truth: Truth | None
    #: What trials have worked out already. It is not sent to workers.
    cache: dict[Any, Any] = field(default_factory=dict, compare=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"cache": {}}

    def complete(self, config: Config) -> Config:
        """The config with what the log knows of the sensors that it has."""
        absent = tuple(f"sensors.{name}." for name in self.rows if name not in config.sensors)
        return config.with_values({k: v for k, v in self.known.items() if not k.startswith(absent)})

    @property
    def tail(self) -> float:
        """The seconds for which it goes on after the last reading of a locating sensor."""
        located = self.stamps[self.stretches.withheld]
        return int(self.stamps.max() - located.max()) / NANOSECONDS if len(located) else 0.0

    def spans(self, stamps: Array) -> Array:
        """The span that each stamp lies in. Each span holds an equal share of the measurements."""
        edges = np.sort(self.stamps)[np.arange(1, SPANS) * len(self.stamps) // SPANS]
        return np.searchsorted(edges, stamps, "right")


def load_recording(
    config: Config, log: Log, with_truth: bool = False, most: int | None = None
) -> Recording:
    """Read the log, or its first `most` measurements. Its truth is read only if asked for."""
    complete = log.complete(config)
    known: dict[str, Any] = dict(log.placements(Engine(complete, compiled=False)))
    known |= {"anchors": dict(complete.anchors)} if complete.anchors else {}
    fusion = Engine(complete.with_values(known), compiled=False)
    found: dict[str, dict[tuple[int, str], tuple[Measurement, bytes]]] = defaultdict(dict)
    for each in islice(log.measurements(fusion), most):
        sensor, id = fusion.sensors[each.sensor], each.id or ""
        payload = each.fault or sensor.prepare(each.values, each.covariance, id, each.fields)
        if not isinstance(payload, Outcome) and payload and sensor.settings.enabled:
            found[each.sensor][each.stamp, id] = each, payload
    readings: list[tuple[Measurement, bytes]] = []
    rows, fresh = {}, []
    for name, sensor in fusion.sensors.items():
        own = _thinned(sensor, [found[name][key] for key in sorted(found[name])])
        rows[name] = slice(len(readings), len(readings) + len(own))
        readings += own
        fresh += _differs(own)
    if not readings:
        raise FusionError(
            f"{log.path} has no usable data for {config.source}. `kf-fusion check` says why."
        )
    if origin := fusion.datum.origin:
        # Whether a fix may become the origin depends on its sigma, which is about to change.
        known |= dict(zip((f"datum.{name}" for name in GEODETIC), origin, strict=True))
    measurements = [measurement for measurement, _ in readings]
    stamps = np.array([each.stamp for each in measurements], dtype=np.int64)
    numbers: dict[tuple[str, str | None], int] = {}
    series = np.array([numbers.setdefault((m.sensor, m.id), len(numbers)) for m in measurements])
    locating = [rows[name] for name, sensor in fusion.sensors.items() if sensor.is_global]
    stretches = choose_stretches(stamps, series, np.array(fresh), locating)
    outages = outage_weights(stamps, stretches)
    for name, sensor in fusion.sensors.items():
        # The innovation of a landmark's bearing is mostly the heading's error, and no distance.
        outages[rows[name]] *= sensor.settings.type != "range_bearing"
    truth = _truth(log, fusion) if with_truth else None
    reflected = tuple(name for name, sensor in fusion.sensors.items() if has_reflections(sensor))
    columns = stamps, series, np.array(fresh)
    return Recording(known, measurements, rows, *columns, stretches, outages, reflected, truth)


def has_reflections(sensor: Sensor[Any]) -> bool:
    """Whether it has a model of reflections, which gives it a heavy tail of its own."""
    return hasattr(sensor.settings, "reflections") and bool(sensor.settings.reflections.share)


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
