"""What has become of one sensor's measurements."""

from collections import Counter, deque
from dataclasses import dataclass
from typing import Any

from kf_fusion.arrays import Array
from kf_fusion.engine.core.fault import Fault
from kf_fusion.engine.tracking.step import Step
from kf_fusion.filters.layout import DOF, NIS, Layout
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.sensor import Sensor

#: The mean of the NIS reaches back this many measurements.
NIS_MEMORY = 50
#: One outlier counts for no more than this in it.
LARGEST_NIS = 25.0


@dataclass(frozen=True)
class Health:
    """One sensor's counts so far."""

    received: int
    fused: int
    #: Those of the fused that had a component gated.
    partly_fused: int
    #: The count for each reason.
    dropped: dict[str, int]
    #: How often it was reacquired after consecutive rejections.
    recoveries: int
    #: The recent mean squared innovation, in sigmas. Near 1 if the stated noise is right.
    nis: float
    #: The spells in which it was set aside, silent or suspect.
    faults: tuple[Fault, ...] = ()


class SensorCounters:
    """Counts, kept right when a rewind changes an outcome."""

    def __init__(self, sensor: Sensor[Any], layout: Layout) -> None:
        self.sensor = sensor
        self.fused = self.partly_fused = self.recoveries = 0
        self.last_fused: int | None = None
        #: The rows of its latest measurements that were compared with a prediction; or just
        #: their ends, from the result on.
        self.recent: deque[Array] = deque(maxlen=NIS_MEMORY)
        self._result = layout.result - layout.width
        self._dropped: Counter[str] = Counter()

    @property
    def dropped(self) -> dict[str, int]:
        """The count for each reason."""
        return dict(+self._dropped)

    @property
    def received(self) -> int:
        """All measurements."""
        return self.fused + sum(self._dropped.values())

    @property
    def nis(self) -> float:
        """The recent mean, for each degree of freedom."""
        each = [row.item(self._result + NIS) / row.item(self._result + DOF) for row in self.recent]
        return sum(min(nis, LARGEST_NIS) for nis in each) / len(each) if each else 1.0

    @property
    def compared(self) -> int:
        """How many measurements are in `nis`."""
        return len(self.recent)

    @property
    def assumed_noise(self) -> int:
        """How many came with no noise, and were given the default sigma."""
        return self.sensor.assumed_noise

    def health(self, faults: tuple[Fault, ...]) -> Health:
        """The counts as they stand."""
        counts = self.received, self.fused, self.partly_fused
        return Health(*counts, self.dropped, self.recoveries, self.nis, faults)

    def count(self, outcome: Outcome, change: int = 1) -> None:
        """Count an outcome, or take one back."""
        if outcome is Outcome.FUSED:
            self.fused += change
        else:
            self._dropped[outcome.value] += change

    def count_step(self, step: Step, change: int) -> None:
        """Count a step, or take one back."""
        self.count(step.outcome, change)
        if step.status:
            self.recoveries += change * step.status.recovered
            self.partly_fused += change * step.status.partial
        if change > 0 and step.outcome is Outcome.FUSED:
            self.last_fused = step.stamp
