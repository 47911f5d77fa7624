"""A sensor that says yes or no, in a ring of cells."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import ConfigError
from kf_fusion.measurement import Outcome
from kf_fusion.models.matrices import combination
from kf_fusion.models.ring import Moves
from kf_fusion.sensors.base.noise import Noise
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.sensors.base.settings import Calibration, SensorSettings
from kf_fusion.settings import REQUIRED, setting


@dataclass(frozen=True, kw_only=True)
class DetectorSettings(SensorSettings):
    """Reads 1 beside a feature, such as a door, and 0 elsewhere. Component: detected."""

    cells: tuple[int, ...] = setting(REQUIRED, "The cells that have the feature.", low=0)
    match: float = setting(0.6, "The weight of a cell that fits the reading.", low=1e-6, high=1e6)
    mismatch: float = setting(0.2, "The weight of a cell that does not.", low=1e-6, high=1e6)


class Detector(Sensor[DetectorSettings]):
    """It hands the filter the likelihood of its reading in each cell."""

    measured: Mapping[str, float] = {"detected": 0.5}
    needs = "a ring of cells"

    def equations(self) -> dict[str, str]:
        """The probability of a yes: the sum over cells of belief times P(yes | cell)."""
        motion, settings = self.setup.motion, self.settings
        if settings.sigma != {} or settings.calibrate != Calibration():
            raise ConfigError(
                f"{self.key}: a detector takes neither sigma nor calibrate. "
                "Say how far it can be trusted with match and mismatch."
            )
        if not isinstance(motion.native, Moves):
            return {}
        count = len(motion.native.states)
        if max(settings.cells, default=0) >= count:
            raise ConfigError(
                f"{self.key}.cells: there is no cell {max(settings.cells)}. Give 0 to {count - 1}."
            )
        self._right = settings.match / (settings.match + settings.mismatch)
        has_feature = np.isin(np.arange(count), settings.cells)
        self._chance_of_yes = np.where(has_feature, self._right, 1 - self._right)
        self.context(count)
        cells = [motion.names[name] for name in motion.native.states]
        return {"detected": combination(self.setup.system, self._chance_of_yes, cells)}

    def configured_noise(self, constraint_sigmas: list[float]) -> Array:
        """The variance of a reading in a known cell."""
        return np.array([[self._right * (1 - self._right)]])

    def convert(
        self, reading: Sequence[float], id: str | None, noise: Noise
    ) -> Sequence[float] | Outcome:
        """Anything from a half up is a yes."""
        if not math.isfinite(reading[0]):
            return Outcome.MISSING
        yes = reading[0] >= 0.5
        return [float(yes), *(self._chance_of_yes if yes else 1 - self._chance_of_yes)]
