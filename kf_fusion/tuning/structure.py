"""The changes of structure that are worth a trial: of the model, and of the errors it estimates."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

from kf_fusion.config import Config, flatten
from kf_fusion.config.writing import rounded
from kf_fusion.engine.internal import Engine
from kf_fusion.fields import POSITION
from kf_fusion.init_config.landmarks import lies_far_outside, span_height
from kf_fusion.models.ground import Wheeled
from kf_fusion.sensors.base.quantities import Quantity, quantities
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.sensors.base.settings import per_component
from kf_fusion.tuning.payloads import payloads_of
from kf_fusion.tuning.recording import Recording

POINT_MODELS = ("constant_velocity", "constant_turn")
#: Where a fit begins: a car's sideways speed in m/s, and the seconds that an anchor's error lasts.
SIDE_SLIP, ANCHOR_DRIFT_TIME = 0.3, 5.0
#: And how many times smaller an IMM's quiet noise is than that of a single mode.
QUIETER = 5.0


class Change(NamedTuple):
    """Another structure, as the dotted keys that make it. None takes a key away."""

    #: The key that it is mainly about, and what it does.
    key: str
    text: str
    values: dict[str, Any]
    #: Whether it takes states away, and so wins a tie.
    simplifies: bool = False
    #: Whether its noise is so unlike its rival's that only a fit can show its worth.
    refits: bool = False

    @property
    def sensor(self) -> str | None:
        """The one sensor that it changes, if it leaves the model alone."""
        return self.key.split(".")[1] if self.key.startswith("sensors.") else None


#: The changes of one kind that apply to a filter.
Kind = Callable[[Engine, Recording], Iterator[Change]]


def plain_filter(fusion: Engine) -> Change | None:
    """Constant velocity, with the locating sensors alone. None if there are none."""
    locating = [sensor for sensor in fusion.sensors.values() if sensor.is_global]
    if not locating:
        return None
    dimensions = sum(axis in fusion.names for axis in POSITION)
    values = _point_model(fusion.config, "constant_velocity", dimensions) | {"filter": "ekf"}
    for sensor in fusion.sensors.values():
        if not sensor.is_global:
            values[sensor.key] = None
        elif place := _place(sensor):
            values[f"{sensor.key}.fuse"] = place
    text = "a plain filter: constant velocity, with the locating sensors alone"
    return Change("model.type", text, values, refits=True)


def _place(sensor: Sensor[Any]) -> list[str]:
    pairs = zip(sensor.fused, quantities(sensor), strict=True)
    return [part for part, kind in pairs if kind is Quantity.POSITION and part in POSITION]


def _point_model(config: Config, kind: str, dimensions: int) -> dict[str, Any]:
    """The keys that give a config a point's model. It keeps its noise in acceleration."""
    written = flatten(config.parameters)
    model: dict[str, Any] = {"type": kind}
    if kind == "constant_velocity":
        model["dimensions"] = dimensions
    if noise := written.get("model.noise.acceleration"):
        model["noise"] = {"acceleration": noise}
    states = [prefix + axis for axis in POSITION[:dimensions] for prefix in ("", "v")]
    of_states = (key for key in written if key.startswith("initial.") and key.count(".") == 2)
    return {"model": model} | {key: None for key in of_states if key.split(".")[2] not in states}


def _ranging(fusion: Engine) -> list[Sensor[Any]]:
    """The sensors of ranges, or of their differences, to fixed anchors."""
    return [s for s in fusion.sensors.values() if s.settings.type in ("range", "tdoa")]


def _sigma(sensor: Sensor[Any]) -> float:
    part = sensor.fused[0]
    given = per_component(sensor.settings.sigma, sensor.fused, sensor.key)
    return rounded(given.get(part, sensor.measured[part]), 2)


def _models(fusion: Engine, recording: Recording) -> Iterator[Change]:
    config, is_flat = fusion.config, "z" not in fusion.names
    if config.model.type not in POINT_MODELS or "y" not in fusion.names:
        return
    if is_flat:
        (other,) = set(POINT_MODELS) - {config.model.type}
        is_simpler = other == "constant_velocity"
        yield Change("model.type", f"the model {other}", _point_model(config, other, 2), is_simpler)


def _simpler_models(fusion: Engine, recording: Recording) -> Iterator[Change]:
    """Without a fit, a turn model's noise would be a guess, and a poor one can lose the track."""
    return (change for change in _models(fusion, recording) if change.simplifies)


def _dimensions(fusion: Engine, recording: Recording) -> Iterator[Change]:
    config = fusion.config
    if config.model.type in POINT_MODELS and _ranging(fusion) and span_height(config.anchors):
        dimensions = 2 if "z" in fusion.names else 3
        values = _point_model(config, "constant_velocity", dimensions)
        yield Change("model.dimensions", f"{dimensions} dimensions", values)


def _constraints(fusion: Engine, recording: Recording) -> Iterator[Change]:
    model = fusion.config.model
    imus = [sensor for sensor in fusion.sensors.values() if sensor.settings.type == "imu"]
    if model.type == "inertial" and imus and not imus[0].settings.side_slip_sigma:
        key = f"{imus[0].key}.side_slip_sigma"
        yield Change(key, "no side slip, as on a car", {key: SIDE_SLIP})
    if isinstance(model, Wheeled) and not model.holonomic:
        yield Change("model.holonomic", "sideways drift, as on a boat", {"model.holonomic": True})


def _weights(fusion: Engine, recording: Recording) -> Iterator[Change]:
    """Student's t ignores far readings, which is right for outliers and wrong for manoeuvres."""
    for sensor in fusion.sensors.values():
        if sensor.is_global and sensor.settings.robust != "none":
            other = "huber" if sensor.settings.robust == "student" else "student"
            key = f"{sensor.key}.robust"
            yield Change(key, f"{other} weights for {sensor.name}", {key: other})


def _calibrations(fusion: Engine, recording: Recording) -> Iterator[Change]:
    """A fix's offset and drift stay: they keep the covariance honest, and no trial shows that."""
    for sensor in _ranging(fusion):
        calibrate, key = sensor.settings.calibrate, f"{sensor.key}.calibrate"
        for names in (("scale", "bias"), ("scale",)):
            if all(getattr(calibrate, name) for name in names):
                text = f"no {' or '.join(names)} for {sensor.name}"
                yield Change(key, text, {f"{key}.{name}": None for name in names}, True)


def _anchor_errors(fusion: Engine, recording: Recording) -> Iterator[Change]:
    for sensor in _ranging(fusion):
        if "range" in sensor.fused:
            ranges = payloads_of(recording, sensor).values(sensor)[:, 0]
            if lies_far_outside(fusion.config.anchors, ranges):
                continue
        if not sensor.settings.anchor_bias:
            key = f"{sensor.key}.anchor_bias"
            yield Change(key, f"an offset for each anchor of {sensor.name}", {key: _sigma(sensor)})
        if not sensor.settings.anchor_drift:
            key = f"{sensor.key}.anchor_drift"
            values = {
                key: _sigma(sensor) / 2,
                f"{sensor.key}.calibrate.drift_time": ANCHOR_DRIFT_TIME,
            }
            yield Change(key, f"a drift for each anchor of {sensor.name}", values)


def _manoeuvres(fusion: Engine, recording: Recording) -> Iterator[Change]:
    is_target = all(sensor.is_global for sensor in fusion.sensors.values())
    if is_target and fusion.config.model.type in POINT_MODELS and fusion.config.filter == "ekf":
        model: Any = fusion.config.model
        noise = asdict(model.noise)
        quiet = {f"model.noise.{name}": rounded(size / QUIETER) for name, size in noise.items()}
        yield Change(
            "filter", "a quiet and a manoeuvring mode", {"filter": "imm"} | quiet, refits=True
        )


#: Each in the order of its trials. A part of a log is enough to choose the model, but a constraint
#: that holds on the runway may not hold in the air.
OF_MODEL: tuple[Kind, ...] = (_simpler_models, _dimensions)
OF_MOTION: tuple[Kind, ...] = (_models, _dimensions, _constraints)
OF_ERRORS: tuple[Kind, ...] = (_calibrations, _weights, _anchor_errors, _manoeuvres)
