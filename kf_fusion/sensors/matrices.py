"""A user's own linear sensor, as matrices."""

from dataclasses import dataclass

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import ConfigError
from kf_fusion.models.matrices import combination
from kf_fusion.sensors.base.custom import CustomSensor
from kf_fusion.sensors.base.noise import is_definite
from kf_fusion.sensors.base.settings import SensorSettings
from kf_fusion.settings import REQUIRED, setting
from kf_fusion.settings.matrix import MatrixSetting, read_covariance, read_matrix


@dataclass(frozen=True, kw_only=True)
class MatricesSettings(SensorSettings):
    """z = H x + noise of covariance R."""

    h: MatrixSetting = setting(
        REQUIRED, "One row for each component, one column for each model state."
    )
    r: MatrixSetting = setting((), "The noise covariance or its diagonal, in place of sigma.")
    components: tuple[str, ...] = setting(
        (), "The rows' names; by default value, or value_0 and so on."
    )


class MatricesSensor(CustomSensor[MatricesSettings]):
    def equations(self) -> dict[str, str]:
        """The rows of H."""
        written = self.settings.h
        states = [self.setup.motion.names[name] for name in self.model_states()]
        nested = any(isinstance(row, tuple) for row in written)
        count = (
            len(self.settings.components)
            or (len(written) if nested else len(written) // len(states))
            or 1
        )
        rows = read_matrix(written, f"{self.key}.H", count, len(states))
        names = self.settings.components or (
            [f"value_{row}" for row in range(count)] if count > 1 else ["value"]
        )
        if len(set(names)) < count:
            raise ConfigError(f"{self.key}.components: a name is used twice. Rename one.")
        return self.named(
            {
                name: combination(self.setup.system, row, states)
                for name, row in zip(names, rows, strict=True)
            }
        )

    def configured_noise(self, constraint_sigmas: list[float]) -> Array:
        """R, where it is given."""
        if not self.settings.r:
            return super().configured_noise(constraint_sigmas)
        if self.settings.sigma != {}:
            raise ConfigError(f"{self.key}.R: sigma is given too. Remove one.")
        noise = read_covariance(self.settings.r, f"{self.key}.R", len(self.measured))
        if not is_definite(noise):
            raise ConfigError(
                f"{self.key}.R: this claims a reading without noise. Raise the diagonal."
            )
        chosen = [list(self.measured).index(part) for part in self.fused]
        return np.ascontiguousarray(noise[np.ix_(chosen, chosen)])
