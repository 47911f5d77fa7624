"""Height from the pressure of air, and depth from that of water."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from kf_fusion.fields import DEPTH, PRESSURE
from kf_fusion.measurement import Outcome
from kf_fusion.models.motion import STANDARD_GRAVITY
from kf_fusion.sensors.base.frame_rotation import FrameRotation
from kf_fusion.sensors.base.kind import Observes
from kf_fusion.sensors.base.noise import Noise
from kf_fusion.sensors.base.sensor import Sensor, Settings, Setup
from kf_fusion.sensors.base.settings import SensorSettings
from kf_fusion.settings import setting

#: The standard atmosphere: p = SEA_LEVEL (1 - h / TOP)^EXPONENT, in pascals and metres.
SEA_LEVEL, TOP, EXPONENT = 101_325.0, 44_330.8, 5.25588
#: The pressures that air has, from 30 km up to the deepest mine. A reading in hPa is below them.
THINNEST, DENSEST = 1200.0, 160_000.0
#: The sigma of a barometer's unknown zero, in metres; and how weather moves it, per root second.
ANY_ZERO, WEATHER = 3000.0, 0.05
SEA_WATER = 1025.0


@dataclass(frozen=True, kw_only=True)
class BarometerSettings(SensorSettings):
    """Height from `pressure`, in pascals. Component: z, so `sigma` is in metres."""

    zero_pressure: float | None = setting(
        None,
        "The pressure at z = 0. Without it that is estimated, as a `calibrate.bias` of 3000 m "
        "with a `bias_walk` of 0.05.",
        unit="Pa",
        low=THINNEST,
        high=DENSEST,
    )


@dataclass(frozen=True, kw_only=True)
class DepthSettings(SensorSettings):
    """Reads `depth` in metres or `pressure` in pascals. Component: z, which is 0 at the surface."""

    zero_pressure: float = setting(
        SEA_LEVEL, "The pressure at the surface; 0 for a gauge pressure.", unit="Pa"
    )
    density: float = setting(
        SEA_WATER, "The water's density; 997 for fresh water.", unit="kg/m^3", above=0.0
    )


def pressure_altitude(pressure: float) -> float:
    """The height at which the standard atmosphere has this pressure."""
    return TOP * (1.0 - math.pow(pressure / SEA_LEVEL, 1.0 / EXPONENT))


class PressureGauge(Sensor[Settings]):
    """Readings are turned into a height first, which keeps the measurement linear."""

    needs = "a height"
    placements = ("mount",)
    noise_aliases: ClassVar[Mapping[str, tuple[str, ...]]] = {"z": (DEPTH, PRESSURE)}

    @property
    @abstractmethod
    def metres_per_pascal(self) -> float:
        """The factor that `convert` finds applied to a pressure, and to its stated sigma."""

    def equations(self) -> dict[str, str]:
        """The height of its mount."""
        return {"z": self.body.point(self.mount.offset_symbols)[2]} if "z" in self.body.axes else {}

    def default_fields(self, to_components: FrameRotation) -> tuple[str, ...]:
        """A bare number is the first of its own fields."""
        return self.extras[:1]

    def scaled_fields(self) -> Sequence[str]:
        """`unit_scale` goes by what the device reads."""
        return self.extras

    def input_scales(self) -> dict[str, float]:
        """A pressure is scaled to metres, so that the noise that it states is too."""
        return self._scales | {PRESSURE: self._scales.get(PRESSURE, 1.0) * self.metres_per_pascal}


class Barometer(PressureGauge[BarometerSettings]):
    """With an unknown zero it gives changes of height, and leaves the height itself to others."""

    measured: Mapping[str, float] = {"z": 0.5}
    extras = (PRESSURE,)
    metres_per_pascal = TOP / EXPONENT / SEA_LEVEL

    def __init__(self, name: str, settings: BarometerSettings, setup: Setup) -> None:
        errors = settings.calibrate
        if settings.zero_pressure:
            self.observes = Observes.HEIGHT
        elif not errors.bias:
            walk = WEATHER if errors.bias_walk == {} else errors.bias_walk
            settings = replace(settings, calibrate=replace(errors, bias=ANY_ZERO, bias_walk=walk))
        self._zero = pressure_altitude(settings.zero_pressure or SEA_LEVEL)
        super().__init__(name, settings, setup)

    def convert(
        self, reading: Sequence[float], id: str | None, noise: Noise
    ) -> Sequence[float] | Outcome:
        """The height in the standard atmosphere, above that of `zero_pressure`."""
        pressure = reading[1] / self.metres_per_pascal
        if not THINNEST <= pressure <= DENSEST:
            return Outcome.OUT_OF_RANGE if math.isfinite(pressure) else Outcome.MISSING
        return [pressure_altitude(pressure) - self._zero]

    def initial_values(
        self, values: Mapping[str, float], context: Sequence[float]
    ) -> dict[str, float]:
        """Start at the height that was read; or if its zero is unknown, take that for the zero."""
        return {"z" if self.observes else f"{self.name}_z_bias": z for z in values.values()}


class DepthGauge(PressureGauge[DepthSettings]):
    """depth = (p - zero_pressure) / (density g), unless the device gives the depth itself."""

    measured: Mapping[str, float] = {"z": 0.05}
    extras = (DEPTH, PRESSURE)
    observes = Observes.HEIGHT

    @property
    def metres_per_pascal(self) -> float:
        """The depth of water that weighs one pascal."""
        return 1.0 / (self.settings.density * STANDARD_GRAVITY)

    def convert(
        self, reading: Sequence[float], id: str | None, noise: Noise
    ) -> Sequence[float] | Outcome:
        """z is up, so it is the negative of the depth."""
        _, depth, head = reading
        if math.isnan(depth):
            depth = head - self.settings.zero_pressure * self.metres_per_pascal
        return [-depth]

    def initial_values(
        self, values: Mapping[str, float], context: Sequence[float]
    ) -> dict[str, float]:
        """Start at the depth that was read."""
        return dict(values)
