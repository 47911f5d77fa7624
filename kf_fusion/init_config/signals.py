"""A recording's streams as arrays."""

import warnings
from dataclasses import dataclass

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.logs.log import Log, Stream
from kf_fusion.measurement import NANOSECONDS

#: Messages of each stream that are looked at, and rows of a scan.
SAMPLE, SCAN_ROWS = 100_000, 50
#: No sensor reads this much. It is a placeholder, or a damaged number.
MAX_VALUE = 1e12


@dataclass(frozen=True)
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


def read_signal(log: Log, stream: Stream) -> Signal:
    """The first part of a stream."""
    usable = [m for m in log.sample(stream.name, SAMPLE) if not m.fault and np.size(m.values)]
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
    columns = {n: c for n, c in zip(fields, values.T, strict=True) if np.isfinite(c).any()}
    stated = {
        name: np.sqrt(variances[known[:, index], index])
        for index, name in enumerate(fields)
        if known[:, index].mean() > 0.5
    }
    ids = np.repeat([m.id or "" for m in usable], list(map(len, blocks)))
    return Signal(stream, times, columns, stated, ids)
