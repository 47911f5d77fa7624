"""The numbers of a config that can be fitted."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, is_dataclass, replace
from enum import Enum
from typing import Any, TypeAlias

import numpy as np
from scipy.special import expit, logit

from kf_fusion.arrays import Array
from kf_fusion.config import flatten
from kf_fusion.engine.internal import Engine
from kf_fusion.fields import ACCELERATION, ANGULAR_VELOCITY
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.sensors.base.settings import per_component
from kf_fusion.tuning.recording import Recording

#: Components that share one number, if they start with one.
ALIKE = (("x", "y"), ("roll", "pitch"), ANGULAR_VELOCITY, ACCELERATION)
#: Positive numbers that only some kinds of sensor have.
SPECIAL = ("response_time", "clock_noise", "clock_drift_noise", "multipath_sigma")
#: No setting moves further than this factor.
REACH = math.log(1e4)
LEAST_RESPONSE_TIME, LEAST_SCALE, MOST_REFLECTED = 0.02, 1e-6, 0.95


class Kind(Enum):
    """How a number is searched for."""

    SIZE = "size"
    SHARE = "share"
    OFFSET = "offset"
    REPEATS = "repeats"


@dataclass(frozen=True)
class Knob:
    """One number to fit."""

    key: str
    start: float
    kind: Kind = Kind.SIZE
    #: The components that it sets, under a key that has a number for each.
    parts: tuple[str, ...] = ()
    #: The entries of a covariance, which it scales as a whole by its square.
    matrix: tuple[float, ...] = ()
    least: float = 0.0

    @property
    def label(self) -> str:
        """Its name in the report."""
        suffix = " (scale)" if self.matrix else f".{','.join(self.parts)}" if self.parts else ""
        return self.key + suffix

    @property
    def sensor(self) -> str | None:
        """The sensor that it belongs to."""
        return self.key.split(".")[1] if self.key.startswith("sensors.") else None

    def moved(self, steps: float) -> float:
        """The value at this distance from the start, on the scale on which it is searched for."""
        steps = min(max(steps, -REACH), REACH)
        if not steps:
            return self.start
        if self.kind is Kind.SHARE:
            return float(
                MOST_REFLECTED * expit(logit(min(self.start, 0.94) / MOST_REFLECTED) + steps)
            )
        return max(self.least, self.start * math.exp(steps))


Setting: TypeAlias = dict[Knob, float]


def as_values(setting: Mapping[Knob, float]) -> dict[str, Any]:
    """By dotted key, for `Config.with_values`. A key has all its components, or none."""
    values: dict[str, Any] = {}
    for knob, value in setting.items():
        if knob.parts:
            values.setdefault(knob.key, {}).update(dict.fromkeys(knob.parts, value))
        else:
            values[knob.key] = [value**2 * entry for entry in knob.matrix] or value
    return values


def find_knobs(fusion: Engine, recordings: Sequence[Recording]) -> list[Knob]:
    """All that could be fitted. A noise of zero was turned off on purpose, and stays so."""
    knobs = list(_model_knobs(fusion.config.model))
    for name, sensor in fusion.sensors.items():
        sigmas = np.vstack([recording.sigmas[name] for recording in recordings])
        if len(sigmas):
            knobs += [*_noise_knobs(sensor, sigmas), *_error_knobs(sensor), *_other_knobs(sensor)]
    written = {key.lower(): key for key in _keys(fusion.config.parameters)}
    return [replace(knob, key=_as_written(knob.key, written)) for knob in knobs]


def _keys(parameters: Mapping[str, Any]) -> set[str]:
    parts = [key.split(".") for key in flatten(parameters)]
    return {".".join(each[:count]) for each in parts for count in range(1, len(each) + 1)}


def _as_written(key: str, written: Mapping[str, str]) -> str:
    """The config ignores the case of keys, as in `Q`, but refuses two spellings of one."""
    parent, _, name = key.rpartition(".")
    if key in written.values() or not parent:
        return key
    return written.get(key.lower()) or f"{_as_written(parent, written)}.{name}"


def _model_knobs(model: Any) -> Iterator[Knob]:
    noise: Any = getattr(model, "noise", {})
    densities = asdict(noise) if is_dataclass(noise) and not isinstance(noise, type) else noise
    yield from (Knob(f"model.noise.{name}", value) for name, value in densities.items() if value)
    if np.any(getattr(model, "q", ())):
        yield Knob("model.q", 1.0, matrix=tuple(np.ravel(model.q).tolist()))


def _noise_knobs(sensor: Sensor[Any], sigmas: Array) -> Iterator[Knob]:
    """A sigma that the messages state is scaled, not replaced: one day it may be much larger."""
    settings, key = sensor.settings, sensor.key
    if getattr(settings, "r", ()):
        yield Knob(f"{key}.r", 1.0, matrix=tuple(np.ravel(settings.r).tolist()))
    elif sensor.outputs:
        assumed = {
            part: sensor.measured[part]
            for part, column in zip(sensor.fused, sigmas.T, strict=False)
            if np.allclose(column, sensor.measured[part], rtol=1e-12, atol=0.0)
        }
        fixed = assumed | per_component(settings.sigma, sensor.fused, key)
        scales = per_component(settings.sigma_scale, sensor.fused, key)
        stated = {part: scales.get(part, 1.0) for part in sensor.fused if part not in fixed}
        yield from _grouped(f"{key}.sigma", fixed)
        yield from _grouped(f"{key}.sigma_scale", stated, LEAST_SCALE)


def _error_knobs(sensor: Sensor[Any]) -> Iterator[Knob]:
    """The sigma of a scale or a bias is a belief about one number, which one log cannot test."""
    calibrate, key = sensor.settings.calibrate, f"{sensor.key}.calibrate"
    drifts = per_component(calibrate.drift, sensor.fused, key)
    yield from _grouped(f"{key}.drift", drifts)
    if drifts or getattr(sensor.settings, "multipath_sigma", None):
        yield Knob(f"{key}.drift_time", calibrate.drift_time)
    walks = per_component(
        calibrate.bias_walk, list(per_component(calibrate.bias, sensor.fused, key)), key
    )
    yield from _grouped(f"{key}.bias_walk", {part: walk for part, walk in walks.items() if walk})


def _other_knobs(sensor: Sensor[Any]) -> Iterator[Knob]:
    settings = sensor.settings
    for name in SPECIAL:
        if value := getattr(settings, name, None):
            least = min(value, LEAST_RESPONSE_TIME) if name == "response_time" else 0.0
            yield Knob(f"{sensor.key}.{name}", value, least=least)
    if hasattr(settings, "reflections") and settings.reflections.share:
        yield Knob(f"{sensor.key}.reflections.share", settings.reflections.share, Kind.SHARE)
        yield Knob(f"{sensor.key}.reflections.size", settings.reflections.size, least=1e-6)
    yield Knob(f"{sensor.key}.time_offset", settings.time_offset, Kind.OFFSET)
    if sensor.is_global:
        yield Knob(f"{sensor.key}.repeats", settings.repeats, Kind.REPEATS)


def _grouped(key: str, starts: Mapping[str, float], least: float = 1e-12) -> Iterator[Knob]:
    groups: dict[tuple[Any, float], list[str]] = {}
    for part, start in starts.items():
        family = next((family for family in ALIKE if part in family), part)
        groups.setdefault((family, start), []).append(part)
    for (_, start), parts in groups.items():
        yield Knob(key, start, parts=tuple(parts), least=min(start, least))
