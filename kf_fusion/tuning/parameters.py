"""The tunable parameters of a config."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, is_dataclass, replace
from enum import Enum
from typing import Any

import numpy as np
from scipy.special import expit, logit

from kf_fusion.arrays import Array
from kf_fusion.config import flatten
from kf_fusion.engine.internal import Engine
from kf_fusion.fields import ACCELERATION, ANGULAR_VELOCITY
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.sensors.base.settings import per_component
from kf_fusion.tuning.payloads import payloads_of
from kf_fusion.tuning.recording import Recording, has_reflections
from kf_fusion.tuning.scatter import white_noise

#: Components that share one number, if they start with one.
TIED = (("x", "y"), ("roll", "pitch"), ANGULAR_VELOCITY, ACCELERATION)
#: Positive numbers that only some kinds of sensor have.
DRIFTING = ("multipath_sigma", "anchor_drift")
SPECIAL = ("response_time", "clock_noise", "clock_drift_noise", "side_slip_sigma", *DRIFTING)
#: No parameter changes by more than this factor.
MAX_STEP = math.log(1e4)
MIN_RESPONSE_TIME, MIN_SCALE, MAX_REFLECTED = 0.02, 1e-6, 0.95
#: A draft's drift is a fair guess. One far larger would only stand in for the model's own errors.
DRAFT_GROWTH = 1.5
#: With wheels, the most by which a draft's acceleration noise shrinks, and the most slip.
CALMER, MOST_SLIP = 3.0, 0.2


class Kind(Enum):
    """What a parameter is."""

    PROCESS_NOISE = "process noise"
    WHITE_NOISE = "white noise"
    DRIFT = "drift"
    #: Any other sigma or density of a sensor's error.
    OTHER_NOISE = "other noise"
    DRIFT_TIME = "drift time"
    #: Any other positive number.
    SIZE = "size"
    REFLECTED_SHARE = "reflected share"
    OFFSET = "offset"
    REPEATS = "repeats"


#: Scaled all alike, these leave the filter's gains as they are.
NOISES = (Kind.PROCESS_NOISE, Kind.WHITE_NOISE, Kind.DRIFT, Kind.OTHER_NOISE)


@dataclass(frozen=True)
class Parameter:
    key: str
    start: float
    kind: Kind = Kind.SIZE
    #: The components that it sets, under a key that has a number for each.
    parts: tuple[str, ...] = ()
    #: The entries of a covariance, which it scales as a whole by its square.
    matrix: tuple[float, ...] = ()
    least: float = 0.0
    most: float = math.inf

    @property
    def label(self) -> str:
        """Its name in the report."""
        suffix = " (scale)" if self.matrix else f".{','.join(self.parts)}" if self.parts else ""
        return self.key + suffix

    @property
    def sensor(self) -> str | None:
        return self.key.split(".")[1] if self.key.startswith("sensors.") else None

    @property
    def is_sigma(self) -> bool:
        """Whether it is a reading's sigma itself, and no factor on one."""
        return self.key.lower().endswith(".sigma")

    @property
    def bounds(self) -> tuple[float, float]:
        """The steps at which it reaches its least and its largest value."""
        ratios = np.clip([self.least / self.start, self.most / self.start], 1e-9, 1e9)
        low, high = np.log(ratios).clip(-MAX_STEP, MAX_STEP).tolist()
        return low, high

    def moved(self, steps: float) -> float:
        """The value at this distance from the start, on a log scale; a logit scale for a share."""
        steps = min(max(steps, -MAX_STEP), MAX_STEP)
        if self.kind is Kind.REFLECTED_SHARE:
            if not steps:
                return self.start
            return float(
                MAX_REFLECTED * expit(logit(min(self.start, 0.94) / MAX_REFLECTED) + steps)
            )
        return min(self.most, max(self.least, self.start * math.exp(steps)))


Setting = dict[Parameter, float]


def as_values(setting: Mapping[Parameter, float]) -> dict[str, Any]:
    """By dotted key, for `Config.with_values`. A key has all its components, or none."""
    values: dict[str, Any] = {}
    for param, value in setting.items():
        if param.parts:
            values.setdefault(param.key, {}).update(dict.fromkeys(param.parts, value))
        else:
            values[param.key] = [value**2 * entry for entry in param.matrix] or value
    return values


def find_parameters(
    fusion: Engine, recordings: Sequence[Recording], is_drafted: bool = False
) -> list[Parameter]:
    """All tunable parameters. A noise of zero was turned off on purpose, and stays so."""
    params = list(_of_model(fusion.config.model))
    if fusion.config.filter == "imm":
        imm = fusion.config.imm
        params += [
            Parameter("imm.manoeuvre", imm.manoeuvre, least=1.0, most=max(imm.manoeuvre, 100.0)),
            Parameter("imm.quiet_time", imm.quiet_time, least=1e-3, most=1e6),
            Parameter("imm.manoeuvre_time", imm.manoeuvre_time, least=1e-3, most=1e6),
        ]
    if is_drafted:
        params = [_within_reason(param, fusion) for param in params]
    is_alone = len(fusion.sensors) == 1
    for sensor in fusion.sensors.values():
        sigmas = np.vstack([payloads_of(each, sensor).sigmas(sensor) for each in recordings])
        if len(sigmas):
            scatters = [white_noise(each, sensor) for each in recordings]
            floors = {part: min(each[part] for each in scatters) for part in sensor.fused}
            params += _of_noise(sensor, sigmas, floors)
            params += [*_of_calibration(sensor, is_alone, is_drafted), *_of_others(sensor)]
    written = {key.lower(): key for key in _keys(fusion.config.parameters)}
    return [replace(param, key=_as_written(param.key, written)) for param in params]


def _within_reason(param: Parameter, fusion: Engine) -> Parameter:
    """A draft's process noise, with the bounds beyond which it would excuse another fault."""
    has_wheels = any("vx" in sensor.errors.scaled for sensor in fusion.sensors.values())
    if has_wheels and param.key == "model.noise.acceleration":
        # A speed that lags its sensor teaches it a false scale.
        return replace(param, least=param.start / CALMER)
    if has_wheels and param.key == "model.noise.slip":
        # More would let the position follow a fix's drift.
        return replace(param, most=max(param.start, MOST_SLIP))
    return param


def _keys(parameters: Mapping[str, Any]) -> set[str]:
    parts = [key.split(".") for key in flatten(parameters)]
    return {".".join(each[:count]) for each in parts for count in range(1, len(each) + 1)}


def _as_written(key: str, written: Mapping[str, str]) -> str:
    """The key as the config spells it, as in `Q`: two spellings of one key are an error."""
    parent, _, name = key.rpartition(".")
    if key in written.values() or not parent:
        return key
    return written.get(key.lower()) or f"{_as_written(parent, written)}.{name}"


def _of_model(model: Any) -> Iterator[Parameter]:
    noise: Any = getattr(model, "noise", {})
    densities = asdict(noise) if is_dataclass(noise) and not isinstance(noise, type) else noise
    for name, root in densities.items():
        if root:
            yield Parameter(f"model.noise.{name}", root, Kind.PROCESS_NOISE)
    if np.any(getattr(model, "q", ())):
        yield Parameter(
            "model.q", 1.0, Kind.PROCESS_NOISE, matrix=tuple(np.ravel(model.q).tolist())
        )


def _of_noise(
    sensor: Sensor[Any], sigmas: Array, floors: Mapping[str, float]
) -> Iterator[Parameter]:
    """Measurement noise. A sigma from the messages is scaled, not replaced, since it varies."""
    settings, key = sensor.settings, sensor.key
    if getattr(settings, "r", ()):
        yield Parameter(
            f"{key}.r", 1.0, Kind.WHITE_NOISE, matrix=tuple(np.ravel(settings.r).tolist())
        )
    elif sensor.outputs:
        assumed = {
            part: sensor.measured[part]
            for part, column in zip(sensor.fused, sigmas.T, strict=False)
            if np.allclose(column, sensor.measured[part], rtol=1e-12, atol=0.0)
        }
        fixed = assumed | per_component(settings.sigma, sensor.fused, key)
        scales = per_component(settings.sigma_scale, sensor.fused, key)
        stated = {part: scales.get(part, 1.0) for part in sensor.fused if part not in fixed}
        usual = dict(zip(sensor.fused, np.median(sigmas, axis=0).tolist(), strict=False))
        for name, starts in (("sigma", fixed), ("sigma_scale", stated)):
            for param in _grouped(f"{key}.{name}", Kind.WHITE_NOISE, starts):
                # The floor is a sigma, and the parameter may be a factor on one.
                floor = min(floors[part] * param.start / usual[part] for part in param.parts)
                floor = max(floor, MIN_SCALE if name == "sigma_scale" else param.least)
                yield replace(param, least=floor)


def _of_calibration(sensor: Sensor[Any], is_alone: bool, is_drafted: bool) -> Iterator[Parameter]:
    """Drifts and bias walks. One log cannot test the prior sigma of a scale or a bias."""
    calibrate, key = sensor.settings.calibrate, f"{sensor.key}.calibrate"
    drifts = per_component(calibrate.drift, sensor.fused, key)
    # With no second sensor, a large drift could stand in for the motion itself.
    for param in () if is_alone else _grouped(f"{key}.drift", Kind.DRIFT, drifts):
        # A log shows how fast a fix's error changes, but not how far it goes on other days.
        most = DRAFT_GROWTH * param.start if is_drafted else math.inf
        yield replace(param, least=param.start, most=most) if sensor.is_global else param
    if drifts or any(getattr(sensor.settings, name, None) for name in DRIFTING):
        least = calibrate.drift_time if is_alone and drifts else 0.0
        yield Parameter(f"{key}.drift_time", calibrate.drift_time, Kind.DRIFT_TIME, least=least)
    walks = per_component(
        calibrate.bias_walk, list(per_component(calibrate.bias, sensor.fused, key)), key
    )
    walks = {part: walk for part, walk in walks.items() if walk}
    yield from _grouped(f"{key}.bias_walk", Kind.OTHER_NOISE, walks)


def _of_others(sensor: Sensor[Any]) -> Iterator[Parameter]:
    settings = sensor.settings
    for name in SPECIAL:
        if value := getattr(settings, name, None):
            least = min(value, MIN_RESPONSE_TIME) if name == "response_time" else 0.0
            # Any position can be put down to the anchors' errors, if those may be large enough.
            most = value if name == "anchor_drift" else math.inf
            kind = Kind.SIZE if name == "response_time" else Kind.OTHER_NOISE
            yield Parameter(f"{sensor.key}.{name}", value, kind, least=least, most=most)
    if has_reflections(sensor):
        key = f"{sensor.key}.reflections"
        yield Parameter(f"{key}.share", settings.reflections.share, Kind.REFLECTED_SHARE)
        yield Parameter(f"{key}.size", settings.reflections.size, least=1e-6)
    yield Parameter(f"{sensor.key}.time_offset", settings.time_offset, Kind.OFFSET)
    if sensor.is_global:
        yield Parameter(f"{sensor.key}.repeats", settings.repeats, Kind.REPEATS)


def _grouped(key: str, kind: Kind, starts: Mapping[str, float]) -> Iterator[Parameter]:
    groups: dict[tuple[Any, float], list[str]] = {}
    for part, start in starts.items():
        family = next((family for family in TIED if part in family), part)
        groups.setdefault((family, start), []).append(part)
    for (_, start), parts in groups.items():
        yield Parameter(key, start, kind, tuple(parts), least=min(start, 1e-12))
