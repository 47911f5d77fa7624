"""What goes into the engine, and what became of it."""

import math
from collections.abc import Sequence
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError

NANOSECONDS = 1_000_000_000
LARGEST_STAMP = 2**63 - 1
#: Automotive radars give a few thousand returns at most; more is a lidar or a broken message.
MAX_RETURNS = 20_000


class Outcome(str, Enum):
    """What became of one measurement: fused, or dropped for the reason named."""

    FUSED = "fused"
    MISSING = "missing"
    NO_FIX = "no_fix"
    OUT_OF_RANGE = "out_of_range"
    MALFORMED = "malformed"
    UNKNOWN_ID = "unknown_id"
    NO_DATUM = "no_datum"
    NO_TRANSFORM = "no_transform"
    NOT_STARTED = "not_started"
    GATED = "gated"
    TOO_LATE = "too_late"
    FUTURE = "future"
    DUPLICATE = "duplicate"
    DISABLED = "disabled"
    OVERLOAD = "overload"
    FAILED = "failed"
    RESTARTED = "restarted"
    FROZEN = "frozen"
    SET_ASIDE = "set_aside"
    UNSET_STATUS = "unset_status"

    @property
    def fused(self) -> bool:
        """Whether the measurement was used."""
        return self is Outcome.FUSED

    def __str__(self) -> str:
        return self.value


class Measurement(NamedTuple):
    """One reading, as a message decoder, a log reader or the simulator hands it over."""

    sensor: str
    stamp: int
    #: One number for each field, NaN where absent; or, for a scan, a 2-D array of such rows.
    values: Any
    #: One variance for each field, or the full matrix row by row. Zero or NaN means unknown.
    covariance: Sequence[float] | None = None
    #: The anchor, landmark or satellite that was measured; or two anchors, as `pairs` joins them.
    id: str | None = None
    #: The names of the values, where they are not the sensor's own `fields`.
    fields: tuple[str, ...] | None = None
    #: Set where the source already knows that the reading is unusable.
    fault: Outcome | None = None

    def covariance_matrix(self, size: int) -> Array:
        """The covariance of its `size` fields, with zeros for what is unknown."""
        if self.covariance is None:
            return np.zeros((size, size))
        numbers = np.asarray(self.covariance, float).ravel()
        numbers = np.where(np.isnan(numbers), 0.0, numbers)
        return np.diag(numbers) if len(numbers) == size else numbers.reshape(size, size)


def whole_stamp(stamp: Any) -> int:
    """A stamp as an int. A fraction or a small float is refused: it is surely in seconds."""
    is_whole = isinstance(stamp, int | np.integer) or (
        isinstance(stamp, float)
        and math.isfinite(stamp)
        and abs(stamp - round(stamp)) < 1e-3
        and not 0.0 < abs(stamp) < 1e4
    )
    if not is_whole:
        raise FusionError(f"the stamp {stamp!r} is not an integer. Give integer nanoseconds.")
    whole = round(stamp) if isinstance(stamp, float) else int(stamp)
    if abs(whole) > LARGEST_STAMP:
        raise FusionError(f"the stamp {whole} is beyond the year 2262. Give nanoseconds.")
    return whole
