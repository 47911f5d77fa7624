"""What sensors of anchors share: their settings, and the range error of each anchor."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from kf_fusion.equations.system import MAX_STATES
from kf_fusion.errors import ConfigError
from kf_fusion.sensors.base.error_model import ErrorModel
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.sensors.base.settings import Calibration, SensorSettings
from kf_fusion.settings import setting


@dataclass(frozen=True, kw_only=True)
class AnchorSettings(SensorSettings):
    """What sensors of anchors have in common."""

    anchor: str = setting("", "The one anchor that it measures; by default each measurement's id.")
    anchor_bias: float | None = setting(
        None, "Starting sigma of a constant offset in each anchor's range.", unit="m", above=0.0
    )
    anchor_drift: float | None = setting(
        None,
        "Sigma of an error in each anchor's range that is correlated for calibrate.drift_time.",
        unit="m",
        above=0.0,
    )


class AnchorErrors:
    """A bias and a drift state for each anchor, where the settings ask for them.

    One function serves all anchors, so each reading's context holds a weight for every anchor.
    """

    def __init__(self, sensor: Sensor[Any], component: str, only: Collection[str] = ()) -> None:
        """`component` is the reading that they enter. With `only`, other anchors get no states."""
        settings, system = sensor.settings, sensor.setup.system
        sigmas = {"bias": settings.anchor_bias, "drift": settings.anchor_drift}
        sigmas = {kind: sigma for kind, sigma in sigmas.items() if sigma}
        self._component = component
        self._anchors: list[str] = []
        self._terms: list[str] = []
        if not sigmas:
            return
        key = f"{sensor.key}.anchor_{next(iter(sigmas))}"
        if component not in sensor.fused:
            raise ConfigError(f"{key}: {component} is not fused. Fuse it, or remove this key.")
        self._anchors = sorted(name for name in sensor.setup.anchors if not only or name in only)
        wanted, room = len(sigmas) * len(self._anchors), MAX_STATES - len(system.states)
        if wanted > room:
            raise ConfigError(
                f"{key}: {len(self._anchors)} anchors need {wanted} states, and only {room} of the "
                f"{MAX_STATES} are left. List fewer anchors, or share errors with calibrate."
            )
        # A state's name is also a column's heading and part of a dotted key.
        names = [re.sub(r"\W", "_", name) for name in self._anchors]
        calibration = Calibration(**sigmas, drift_time=settings.calibrate.drift_time)
        errors = ErrorModel(system, sensor.name, calibration, names, ())
        system.blocks.append(errors.block)
        weights = zip(sensor.context(len(names)), names, strict=True)
        self._terms = [f"{weight}*({errors.apply(name, '0')})" for weight, name in weights]

    def apply(self, outputs: Mapping[str, str]) -> list[str]:
        """The equations of the readings, given those without these errors by component."""
        return [
            " + ".join([output, *self._terms]) if component == self._component else output
            for component, output in outputs.items()
        ]

    def weights(self, anchor: str, reference: str | None = None) -> list[float]:
        """The context of a reading: 1 for its anchor, -1 for any reference, and 0 for the rest."""
        return [float((name == anchor) - (name == reference)) for name in self._anchors]
