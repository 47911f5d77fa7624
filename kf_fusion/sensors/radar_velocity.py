"""A radar on the robot, which gives its own velocity from the Doppler of static things."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.fields import VELOCITY
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.field_map import FieldMap
from kf_fusion.sensors.base.frame_rotation import FrameRotation
from kf_fusion.sensors.base.roles import Odometer, Scanner
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.sensors.base.settings import SensorSettings, doppler_sign_setting, require_sign
from kf_fusion.sensors.base.twist import twist_equations, twist_rates
from kf_fusion.settings import setting

TRIALS = 64
#: The most returns that the trials are scored on, which bounds the work for a dense scan.
MAX_SCORED = 2000
STATIC_SIGMAS = 3.0
#: Returns must spread this far in elevation, in radians, to say anything of vertical speed.
LEAST_ELEVATION_SPREAD = 0.02


@dataclass(frozen=True, kw_only=True)
class RadarVelocitySettings(SensorSettings):
    """Scans of bearing, elevation and range_rate. Components, in the radar's axes: vx, vy, vz."""

    doppler_sign: int = doppler_sign_setting()
    doppler_sigma: float = setting(0.1, "The noise of one return's Doppler.", unit="m/s", above=0.0)
    min_returns: int = setting(5, "How many static returns a scan needs.", low=3)


class RadarVelocity(Odometer, Scanner, Sensor[RadarVelocitySettings]):
    """The largest set of returns that agree on one velocity is taken to be the static world."""

    measured: Mapping[str, float] = dict.fromkeys(VELOCITY, 0.2)
    extras = ("bearing", "elevation", "range_rate")
    needs = "a heading and a velocity"
    placements = ("mount",)

    def equations(self) -> dict[str, str]:
        """The velocity of the mount, in its own axes."""
        require_sign(self.settings.doppler_sign, self.name)
        twist = twist_equations(self, in_world=False) if self.body.rotation else {}
        return {part: twist[part] for part in VELOCITY if part in twist}

    def default_components(self, possible: Sequence[str]) -> Sequence[str]:
        """One for each of the model's axes."""
        return [part for part in possible if part[1] in self.body.axes]

    def default_fields(self, to_components: FrameRotation) -> tuple[str, ...]:
        """The columns of a scan."""
        return self.extras

    def rotation(self) -> Array:
        """Swap the radar's axes to the nearest of the robot's."""
        return self.mount.renaming

    def scaled_fields(self) -> Sequence[str]:
        """The Doppler, which must be in m/s before returns are compared with `doppler_sigma`."""
        return ("range_rate",)

    def rates(self) -> dict[str, str]:
        """The body's twist."""
        return twist_rates(self.body, in_world=False)

    def rejection_limits(self, component: str) -> tuple[int, float]:
        """Wait longer than for other rates: a passing lorry can fill a few scans."""
        return 3, 1.0

    def prepare_rows(
        self, rows: list[list[float]], field_map: FieldMap, covariance: Any, id: str | None
    ) -> bytes | Outcome:
        """One velocity from the whole scan."""
        returns = np.array([field_map.reading(row)[3:] for row in rows]).reshape(-1, 3)
        bearing, elevation, rate = returns[np.isfinite(returns[:, [0, 2]]).all(axis=1)].T
        if len(rate) < self.settings.min_returns:
            return Outcome.MISSING
        elevation = np.where(np.isfinite(elevation), elevation, 0.0)
        # Even on level ground a tilted radar moves along its own z, which would bias the rest.
        axes = 3 if elevation.std() > LEAST_ELEVATION_SPREAD else 2
        level = np.cos(elevation)
        sights = np.column_stack(
            [level * np.cos(bearing), level * np.sin(bearing), np.sin(elevation)]
        )
        with np.errstate(all="ignore"):
            fit = self._fit(sights[:, :axes], -self.settings.doppler_sign * rate)
        if fit is None:
            return Outcome.MISSING
        found = self.field_map(VELOCITY[:axes])
        return super().prepare_rows([fit[0].tolist()], found, fit[1], id)

    def _fit(self, sights: Array, closing: Array) -> tuple[Array, Array] | None:
        """RANSAC, seeded so that a scan always gives the same answer; then least squares."""
        sigma, axes = self.settings.doppler_sigma, sights.shape[1]
        samples = np.random.default_rng(0).integers(len(closing), size=(TRIALS, axes))
        trials = (np.linalg.pinv(sights[samples]) @ closing[samples][..., None])[..., 0]
        stride = 1 + len(closing) // MAX_SCORED
        misfit = np.abs(trials @ sights[::stride].T - closing[::stride]) / (STATIC_SIGMAS * sigma)
        velocity = trials[np.argmin(np.fmin(misfit**2, 1.0).sum(axis=1))]
        for _ in range(2):
            static = np.abs(sights @ velocity - closing) < STATIC_SIGMAS * sigma
            information = sights[static].T @ sights[static]
            if (
                static.sum() < self.settings.min_returns
                or np.linalg.eigvalsh(information)[0] < 1e-6
            ):
                return None
            velocity = np.linalg.solve(information, sights[static].T @ closing[static])
        return velocity, sigma**2 * np.linalg.inv(information)
