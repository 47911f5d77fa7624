"""A magnetometer, as a compass that learns its hard-iron offset."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from kf_fusion.arrays import Array
from kf_fusion.equations import vectors
from kf_fusion.equations.system import Block, State, slot
from kf_fusion.errors import ConfigError
from kf_fusion.fields import ANGLES, MAGNETIC_FIELD
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.kind import COMPASS_LIMITS, Observes
from kf_fusion.sensors.base.noise import Noise
from kf_fusion.sensors.base.sensor import Sensor, Setup
from kf_fusion.sensors.base.settings import (
    SensorSettings,
    body_axes_setting,
    declination_setting,
)
from kf_fusion.sensors.wheels import WheelsSettings
from kf_fusion.settings import setting

MICROTESLA = 1e-6
#: The earth's field where people live: its level part, with a sigma, and its vertical part's sigma.
LEVEL_FIELD, LEVEL_SIGMA, VERTICAL_SIGMA = 25 * MICROTESLA, 8 * MICROTESLA, 40 * MICROTESLA
#: The sigma of a level field that is given, or that readings are scaled to.
KNOWN_SIGMA = 0.5 * MICROTESLA
#: Compass chips saturate below this. A stronger reading is in another unit.
STRONGEST = 0.01
#: Sigmas of a hard-iron offset that is unknown, and of one that has been measured.
ANY_OFFSET, KNOWN_OFFSET = 100 * MICROTESLA, 2 * MICROTESLA
#: Passing disturbances and soft iron: their sigma, and their correlation time in seconds.
DISTURBANCE, DISTURBANCE_TIME = 2 * MICROTESLA, 10.0


@dataclass(frozen=True, kw_only=True)
class MagnetometerSettings(SensorSettings):
    """Components, in tesla and in the robot's axes: mx, my, mz.

    Unless `calibrate` says otherwise, its `bias` is 1e-4, or 2e-6 with `hard_iron`, and its `drift`
    is 2e-6 over 10 s.
    """

    body_axes: str = body_axes_setting()
    hard_iron: tuple[float, ...] = setting(
        (), "The offset as far as it is known, [x, y, z] in the device's own axes.", unit="T"
    )
    level_field: float | None = setting(
        None,
        "The strength of the level part of the earth's field, which exposes disturbances.",
        unit="T",
        low=MICROTESLA,
        high=100 * MICROTESLA,
    )
    declination: float = declination_setting()
    declination_sigma: float = setting(
        0.15, "How far off that, and the mount's yaw, may be.", unit="rad", above=0.0, high=0.3
    )


class Magnetometer(Sensor[MagnetometerSettings]):
    """Fuses the whole vector, so that a field of the wrong strength or dip is rejected."""

    measured: Mapping[str, float] = dict.fromkeys(MAGNETIC_FIELD, MICROTESLA)
    needs = "a heading"
    placements = ("mount",)
    observes = Observes.COMPASS
    compass_component = "mx"

    def __init__(self, name: str, settings: MagnetometerSettings, setup: Setup) -> None:
        if len(settings.hard_iron) not in (0, 3):
            raise ConfigError(f"sensors.{name}.hard_iron: give three numbers, [x, y, z].")
        # The less well turns are known, the more readily the filter explains a steady reading by
        # a field of no strength. A known offset lets a level robot do without that state.
        angles = setup.motion.body.angles
        is_calibrated = bool(settings.hard_iron) and angles != ANGLES
        #: Whether each reading is scaled to the usual strength, so that its direction alone counts.
        self._is_direction = is_calibrated and not settings.level_field
        if angles and not (is_calibrated or _has_turn_rate(setup)):
            raise ConfigError(
                f"sensors.{name}: only known turns tell a magnetometer's offset from the earth's "
                "field. Add a gyro or the wheels' turn rate; or for a level robot give hard_iron, "
                "as [0, 0, 0] if the driver has removed it."
            )
        errors = settings.calibrate
        if not errors.bias:
            errors = replace(errors, bias=KNOWN_OFFSET if settings.hard_iron else ANY_OFFSET)
        if not errors.drift:
            errors = replace(errors, drift=DISTURBANCE, drift_time=DISTURBANCE_TIME)
        super().__init__(name, replace(settings, calibrate=errors), setup)
        # A new load changes the hard iron, so reacquisition may widen it beyond its first sigma.
        for symbol in self.errors.symbols["bias"].values():
            setup.system.states[slot(symbol)].steady = False

    def equations(self) -> dict[str, str]:
        """m = R^T f, where the earth's field f is a state. The hard iron is the bias."""
        if self.body.rotation is None:
            return {}
        parts = MAGNETIC_FIELD if self.body.angles == ANGLES else MAGNETIC_FIELD[:2]
        field = vectors.padded(self._add_earth_field(len(parts)))
        return dict(zip(parts, vectors.rotate_back(self.body.rotation, field), strict=False))

    def _add_earth_field(self, axes: int) -> list[str]:
        """The field east, north and up. Its states are along and across magnetic north."""
        system, declination = self.setup.system, self.settings.declination
        strength = self.settings.level_field or LEVEL_FIELD
        is_known = self._is_direction or self.settings.level_field
        priors = {
            "north": (KNOWN_SIGMA if is_known else LEVEL_SIGMA, strength),
            "east": (self.settings.declination_sigma * strength, 0.0),
            "up": (VERTICAL_SIGMA, 0.0),
        }
        north, east, *up = symbols = [
            system.state(State(f"{self.name}_field_{name}", *prior, steady=True))
            for name, prior in list(priors.items())[:axes]
        ]
        system.blocks.append(Block(False, {symbol: symbol for symbol in symbols}))
        cosine, sine = (system.parameter(part(declination)) for part in (math.cos, math.sin))
        return [f"({east}*{cosine} + {north}*{sine})", f"({north}*{cosine} - {east}*{sine})", *up]

    def rotation(self) -> Array:
        """From the device's axes to the robot's."""
        return self.mount.rotation

    def convert(
        self, reading: Sequence[float], id: str | None, noise: Noise
    ) -> Sequence[float] | Outcome:
        """The reading less the known offset, in the robot's axes."""
        if not any(reading):
            return Outcome.MISSING
        if any(STRONGEST < abs(value) < math.inf for value in reading):
            return Outcome.OUT_OF_RANGE
        offsets = self.settings.hard_iron or (0.0, 0.0, 0.0)
        field = self.to_components.apply([m - b for m, b in zip(reading, offsets, strict=True)])
        if self._is_direction and (strength := math.hypot(*field)):
            return [part * LEVEL_FIELD / strength for part in field]
        return field

    def rejection_limits(self, component: str) -> tuple[int, float]:
        """It is reacquired only after a long wait."""
        return COMPASS_LIMITS


def _has_turn_rate(setup: Setup) -> bool:
    def gives_one(other: SensorSettings) -> bool:
        if isinstance(other, WheelsSettings):
            return bool(other.track or other.wheelbase or hasattr(setup.model, "wheelbase"))
        return other.type in ("imu", "velocity")

    return any(gives_one(each) and "wz" in (each.fuse or ["wz"]) for each in setup.sensors.values())
