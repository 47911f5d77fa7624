"""A recording's streams as arrays."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from typing import Any

import numpy as np
import pymap3d

from kf_fusion.arrays import Array
from kf_fusion.fields import ANGLES, DEPTH, MAGNETIC_FIELD
from kf_fusion.init_config.differences import Series, white_noise
from kf_fusion.logs.log import Log, Stream
from kf_fusion.measurement import NANOSECONDS

#: Messages of each stream that are looked at, and rows of a scan.
SAMPLE, SCAN_ROWS = 100_000, 50
#: No sensor reads this much. It is a placeholder, or a damaged number.
MAX_VALUE = 1e12
#: A silence of this many periods is an outage.
OUTAGE = 20
#: Sightings of a landmark that are further apart than this, in seconds, and scatter by this share
#: of their whole spread, are from unrelated places.
SELDOM, UNRELATED = 1.0, 0.25


@dataclass(frozen=True, eq=False)
class Signal:
    """The usable readings of one stream, a row each, in time order."""

    stream: Stream
    #: In seconds.
    times: Array
    columns: dict[str, Array]
    #: The sigmas that the readings state, for the fields that have any.
    stated: dict[str, Array]
    #: The anchor, satellite or frame of each row; empty where there is none.
    ids: Array
    #: What its sensor must be told, if `columns` have been converted from what the stream holds.
    settings: Mapping[str, Any] = dataclass_field(default_factory=dict)

    @property
    def name(self) -> str:
        """The file's name, or the topic."""
        return self.stream.name

    @property
    def message(self) -> str:
        """The message type without its package; empty for a file."""
        return (self.stream.message or "").rpartition("/")[2]

    @property
    def has_scans(self) -> bool:
        """Whether several rows usually share a stamp."""
        return len(np.unique(self.times)) < 0.8 * len(self.times)

    @property
    def has_outages(self) -> bool:
        """Whether it ever falls silent for much longer than its period."""
        gaps = np.diff(np.unique(self.times))
        return bool(len(gaps) and gaps.max() > OUTAGE * np.median(gaps))

    @property
    def has_ids(self) -> bool:
        """Whether its rows name what they measured."""
        return bool((self.ids != "").any())

    def has(self, *fields: str) -> bool:
        """Whether it holds all of these fields."""
        return all(field in self.columns for field in fields)

    def varying(self, *fields: str) -> list[str]:
        """Those of the fields that ever change. Drivers fill the rest with a constant."""
        return [field for field in fields if self.has(field) and np.ptp(self.finite(field)) > 0]

    def finite(self, field: str) -> Array:
        """A field's values, without the missing ones."""
        return self.columns[field][np.isfinite(self.columns[field])]

    def filled(self, field: str, times: Array | None = None) -> Array:
        """A field's values at these times, or at its own, interpolated."""
        present = np.isfinite(self.columns[field])
        at = self.times if times is None else times
        return np.asarray(np.interp(at, self.times[present], self.columns[field][present]))

    def stated_sigma(self, field: str) -> float | None:
        """The median sigma that the readings state."""
        return float(np.median(self.stated[field])) if field in self.stated else None


def series(signal: Signal, field: str) -> list[Series]:
    """A field's readings, for each id. Angles are unwrapped; latitude and longitude in metres."""
    if not signal.has(field):
        return []
    values, found = signal.columns[field], []
    if field in ("latitude", "longitude") and signal.has("latitude", "longitude"):
        place = signal.filled("latitude"), signal.filled("longitude")
        east, north, _ = pymap3d.geodetic2enu(*place, 0.0, place[0][0], place[1][0], 0.0)
        values = np.where(np.isfinite(values), north if field == "latitude" else east, np.nan)
    for name in np.unique(signal.ids):
        own = (signal.ids == name) & np.isfinite(values)
        times, first = np.unique(signal.times[own], return_index=True)
        # A scan's rows are different targets, so their differences mean nothing.
        if len(times) > max(1, 0.8 * own.sum()):
            readings = values[own][first]
            is_angle = field in (*ANGLES, "bearing")
            found.append(Series(times, np.unwrap(readings) if is_angle else readings))
    return found


def scatter(signal: Signal, field: str) -> float:
    """The sigma of the white noise that a field's readings show, id by id; 0 if they show none.

    It leaves out motion and slow errors, so no sensor's sigma should be below it. It is in the
    field's own unit, but in metres for latitude and longitude.
    """
    readings = series(signal, field)
    sigma = white_noise(readings)
    if sigma and field in ("range", "bearing") and len(readings) > 1:
        period = np.median(np.concatenate([np.diff(each.times) for each in readings]))
        spread = np.median([each.values.std() for each in readings])
        if period > SELDOM and sigma > UNRELATED * min(
            spread, 1.0 if field == "bearing" else spread
        ):
            return 0.0
    return sigma


def _by_name(stream: Stream, fields: tuple[str, ...]) -> tuple[str, ...]:
    """The fields of a bare number or vector, where the topic's name says what it is."""
    name = stream.name.lower()
    if (stream.message or "").endswith("/Vector3Stamped") and re.search(r"mag($|[/_]|net)", name):
        return MAGNETIC_FIELD
    if re.search(r"/Float(32|64)$", stream.message or ""):
        # Many robots publish the depth that they aim for, too.
        return (DEPTH,) if re.search(r"(^|/)depth(/data)?$", name) else fields
    return fields


def read_signal(log: Log, stream: Stream, is_custom: bool = False) -> Signal:
    """The first part of a stream, in the units that a built-in or a custom sensor gets."""
    sample = (log.custom_sample if is_custom else log.sample)(stream.name, SAMPLE)
    usable = [m for m in sample if not m.fault and np.size(m.values)]
    fields = usable[0].fields or () if usable else ()
    usable = sorted((m for m in usable if m.fields == fields), key=lambda m: m.stamp)
    if not (usable and fields):
        return Signal(stream, np.empty(0), {}, {}, np.empty(0, dtype=str))
    blocks = [np.reshape(m.values, (-1, len(fields)))[:SCAN_ROWS] for m in usable]
    times = np.repeat([m.stamp / NANOSECONDS for m in usable], list(map(len, blocks)))
    values = np.vstack(blocks).astype(float)
    variances = np.array([m.covariance_matrix(len(fields)).diagonal() for m in usable])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        values[~(np.abs(values) < MAX_VALUE)] = np.nan
        known = (variances > 0.0) & (variances < MAX_VALUE)
    if "latitude" in fields and "longitude" in fields:
        at_zero = ~values[:, [fields.index("latitude"), fields.index("longitude")]].any(axis=1)
        values[at_zero] = np.nan
    fields = _by_name(stream, fields)
    columns = {n: c for n, c in zip(fields, values.T, strict=True) if np.isfinite(c).any()}
    stated = {
        name: np.sqrt(variances[known[:, index], index])
        for index, name in enumerate(fields)
        if known[:, index].mean() > 0.5
    }
    ids = np.repeat([m.id or "" for m in usable], list(map(len, blocks)))
    return Signal(stream, times, columns, stated, ids)
