"""The filter's answer: all states, by name."""

import math
from dataclasses import dataclass

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError, suggestion


@dataclass(frozen=True, eq=False)
class Estimate:
    """The states at one time. For a 3D attitude, the covariance is about the world's axes."""

    #: Nanoseconds.
    stamp: int
    names: tuple[str, ...]
    mean: Array
    covariance: Array
    #: The probability of the manoeuvring mode, under the filter imm; None under any other.
    manoeuvre_probability: float | None = None

    def value(self, name: str) -> float:
        """One state."""
        return float(self.mean[self._index(name)])

    def sigma(self, name: str) -> float:
        """One state's standard deviation."""
        index = self._index(name)
        return math.sqrt(self.covariance[index, index])

    def _index(self, name: str) -> int:
        if name not in self.names:
            raise FusionError(f"there is no state '{name}'. {suggestion(name, self.names)}")
        return self.names.index(name)
