"""The record of a sensor's fault."""

from dataclasses import dataclass
from enum import Enum


class FaultKind(str, Enum):
    """What was wrong."""

    IMPOSSIBLE = "impossible"
    OUTLIER = "outlier"
    FROZEN = "frozen"
    UNFILLED = "unfilled"
    SILENT = "silent"
    NO_FIX = "no_fix"
    RESTARTED = "restarted"
    #: The other sensors agree with each other, and not with this one.
    CONTRADICTED = "contradicted"
    #: It may be the one that is wrong, and the covariance allows for that.
    SUSPECT = "suspect"
    #: The filter failed on this sensor's readings, or blew up, and started again.
    DIVERGED = "diverged"

    def __str__(self) -> str:
        return self.value


SET_ASIDE = (FaultKind.IMPOSSIBLE, FaultKind.FROZEN, FaultKind.UNFILLED, FaultKind.CONTRADICTED)


@dataclass(frozen=True)
class Fault:
    """One spell of a fault."""

    sensor: str
    kind: FaultKind
    #: The components at fault; or the anchor or satellite.
    parts: tuple[str, ...]
    #: Stamps. The end is None while it lasts.
    start: int
    end: int | None = None

    @property
    def set_aside(self) -> bool:
        """Whether the estimate went without the sensor, and not just without a stray reading."""
        return self.kind in SET_ASIDE
