"""The changes of structure that are worth a trial: of the model, and of the errors it estimates."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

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
from kf_fusion.tuning.yardstick import WORSE, Scores, risk

POINT_MODELS = ("constant_velocity", "constant_turn")
PLACES = (Quantity.POSITION, Quantity.HEIGHT)
#: Where a fit begins: a car's sideways speed in m/s, and the seconds that an anchor's error lasts.
SIDE_SLIP, ANCHOR_DRIFT_TIME = 0.3, 5.0
#: And how many times smaller an IMM's quiet noise is than that of a single mode.
QUIETER = 5.0
#: How many times smaller a fix's drift is tried.
STEADIER = 4.0
#: The share by which a structure's errors, with its rival's noise, may be larger and still be worth
#: a fit: if that noise suits it; if one sensor's is yet to be found; and if the model's is.
SAME_NOISE, NEW_SENSOR_NOISE, NEW_MODEL_NOISE = 0.25, 2.0, math.inf


class Change(NamedTuple):
    """Another structure, as the dotted keys that make it. None takes a key away."""

    #: The key that it is mainly about, and what it does.
    key: str
    text: str
    values: dict[str, Any]
    #: Whether it takes states away, and so wins a tie.
    simplifies: bool = False
    #: How much worse it may predict before its own fit.
    slack: float = SAME_NOISE

    @property
    def sensor(self) -> str | None:
        """The one sensor whose noise it changes, if it leaves the others' alone."""
        is_local = self.key.startswith("sensors.") and self.slack == SAME_NOISE
        return self.key.split(".")[1] if is_local else None


class Subject(NamedTuple):
    """What a change is made to."""

    fusion: Engine
    #: The same with its fitted numbers, and how that predicts.
    fitted: Config
    scores: Scores
    recording: Recording


#: The changes of one kind that apply to a filter.
Kind = Callable[[Subject], Iterator[Change]]


def plain_filter(fusion: Engine) -> Change | None:
    """Constant velocity, with the sensors of place and height alone. None if none locates it."""
    if not any(sensor.is_global for sensor in fusion.sensors.values()):
        return None
    dimensions = sum(axis in fusion.names for axis in POSITION)
    values = _point_model(fusion.config, "constant_velocity", dimensions) | {"filter": "ekf"}
    for sensor in fusion.sensors.values():
        if not (sensor.is_global or set(quantities(sensor)) == {Quantity.HEIGHT}):
            values[sensor.key] = None
        elif place := _place(sensor):
            values[f"{sensor.key}.fuse"] = place
    text = "a plain filter: constant velocity, with the locating sensors alone"
    return Change("model.type", text, values, slack=NEW_MODEL_NOISE)


def _place(sensor: Sensor[Any]) -> list[str]:
    pairs = zip(sensor.fused, quantities(sensor), strict=True)
    return [part for part, kind in pairs if kind in PLACES and part in POSITION]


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


def _models(subject: Subject) -> Iterator[Change]:
    config, names = subject.fusion.config, subject.fusion.names
    if config.model.type in POINT_MODELS and "y" in names and "z" not in names:
        (other,) = set(POINT_MODELS) - {config.model.type}
        is_simpler = other == "constant_velocity"
        yield Change("model.type", f"the model {other}", _point_model(config, other, 2), is_simpler)


def _simpler_models(subject: Subject) -> Iterator[Change]:
    """Without a fit, a turn model's noise would be a guess, and a poor one can lose the track."""
    return (change for change in _models(subject) if change.simplifies)


def _dimensions(subject: Subject) -> Iterator[Change]:
    fusion, config = subject.fusion, subject.fusion.config
    if config.model.type in POINT_MODELS and _ranging(fusion) and span_height(config.anchors):
        dimensions = 2 if "z" in fusion.names else 3
        values = _point_model(config, "constant_velocity", dimensions)
        yield Change("model.dimensions", f"{dimensions} dimensions", values)


def _constraints(subject: Subject) -> Iterator[Change]:
    fusion, model = subject.fusion, subject.fusion.config.model
    imus = [sensor for sensor in fusion.sensors.values() if sensor.settings.type == "imu"]
    if model.type == "inertial" and imus and not imus[0].settings.side_slip_sigma:
        key = f"{imus[0].key}.side_slip_sigma"
        yield Change(key, "no side slip, as on a car", {key: SIDE_SLIP}, slack=NEW_SENSOR_NOISE)
    if isinstance(model, Wheeled) and not model.holonomic:
        yield Change("model.holonomic", "sideways drift, as on a boat", {"model.holonomic": True})


def _weights(subject: Subject) -> Iterator[Change]:
    """Student's t ignores far readings, which is right for outliers and wrong for manoeuvres."""
    for sensor in subject.fusion.sensors.values():
        if sensor.is_global and sensor.settings.robust != "none":
            other = "huber" if sensor.settings.robust == "student" else "student"
            key = f"{sensor.key}.robust"
            yield Change(key, f"{other} weights for {sensor.name}", {key: other})


def _calibrations(subject: Subject) -> Iterator[Change]:
    """A fix's offset and drift stay: they keep the covariance honest, and no trial shows that."""
    for sensor in _ranging(subject.fusion):
        calibrate, key = sensor.settings.calibrate, f"{sensor.key}.calibrate"
        for names in (("scale", "bias"), ("scale",)):
            if all(getattr(calibrate, name) for name in names):
                text = f"no {' or '.join(names)} for {sensor.name}"
                yield Change(key, text, {f"{key}.{name}": None for name in names}, True)


def _anchor_errors(subject: Subject) -> Iterator[Change]:
    """Neither is larger than the fitted noise. One that could be would pass for a position.

    The drift comes first. Without it, errors that vary from place to place would teach the offsets
    a shift of the whole track.
    """
    recording = subject.recording
    for sensor in _ranging(Engine(recording.complete(subject.fitted), compiled=False)):
        payloads = payloads_of(recording, sensor)
        if not len(payloads.table) or (
            "range" in sensor.fused
            and lies_far_outside(subject.fusion.config.anchors, payloads.values(sensor)[:, 0])
        ):
            continue
        sigma = rounded(float(np.median(payloads.sigmas(sensor)[:, 0])), 2)
        if not sensor.settings.anchor_drift:
            key = f"{sensor.key}.anchor_drift"
            size = rounded(sigma / math.sqrt(2), 2)  # half of the variance
            values = {key: size, f"{sensor.key}.calibrate.drift_time": ANCHOR_DRIFT_TIME}
            yield Change(key, f"a drift for each anchor of {sensor.name}", values)
        if not sensor.settings.anchor_bias:
            key = f"{sensor.key}.anchor_bias"
            yield Change(key, f"an offset for each anchor of {sensor.name}", {key: sigma})


def _steadier_fixes(subject: Subject) -> Iterator[Change]:
    """Dead reckoning's errors pass for a fix's drift, if that may be far larger than it is."""
    config = subject.fusion.config
    for name, score in subject.scores.items():
        sensor = subject.fusion.sensors.get(name)
        if sensor is None or risk({name: score._replace(unseen=0.0)}, {name: score}) > -WORSE:
            continue
        key, calibrate = f"{sensor.key}.calibrate", sensor.settings.calibrate
        if drifts := per_component(calibrate.drift, sensor.fused, key):
            offsets = per_component(calibrate.bias, sensor.fused, key)
            # The whole error keeps its size, and so the covariance its honesty.
            offsets |= {
                p: rounded(math.hypot(offsets.get(p, 0.0), d), 2) for p, d in drifts.items()
            }
            values: dict[str, Any] = {
                f"{key}.drift": {part: rounded(size / STEADIER) for part, size in drifts.items()},
                f"{key}.bias": offsets,
            }
            if slip := getattr(getattr(config.model, "noise", None), "slip", 0.0):
                values["model.noise.slip"] = rounded(STEADIER * slip)
            text = f"less drift and more offset for {name}"
            yield Change(f"{key}.drift", text, values, slack=NEW_SENSOR_NOISE)


def _manoeuvres(subject: Subject) -> Iterator[Change]:
    fusion = subject.fusion
    is_target = all(sensor.is_global for sensor in fusion.sensors.values())
    if is_target and fusion.config.model.type in POINT_MODELS and fusion.config.filter == "ekf":
        model: Any = fusion.config.model
        noise = asdict(model.noise)
        quiet = {f"model.noise.{name}": rounded(size / QUIETER) for name, size in noise.items()}
        text = "a quiet and a manoeuvring mode"
        yield Change("filter", text, {"filter": "imm"} | quiet, slack=NEW_MODEL_NOISE)


#: Each in the order of its trials. A part of a log is enough to choose the model, but a constraint
#: that holds on the runway may not hold in the air.
OF_MODEL: tuple[Kind, ...] = (_simpler_models, _dimensions)
OF_MOTION: tuple[Kind, ...] = (_models, _dimensions, _constraints)
OF_ERRORS: tuple[Kind, ...] = (
    _steadier_fixes,
    _calibrations,
    _weights,
    _anchor_errors,
    _manoeuvres,
)
