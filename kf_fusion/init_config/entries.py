"""Writes each sensor's config: components, initial noise and calibration states."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_fusion.config.writing import Draft, rounded
from kf_fusion.fields import ACCELERATION, ANGLES, ANGULAR_VELOCITY, POSE, POSITION, TWIST, VELOCITY
from kf_fusion.init_config.differences import changes, large, roughness
from kf_fusion.init_config.landmarks import lies_far_outside, reads_depth
from kf_fusion.init_config.model_choice import Model, in_world
from kf_fusion.init_config.roles import Roles
from kf_fusion.init_config.signals import Signal, scatter, series
from kf_fusion.logs.log import WORLD_FRAME

#: Sigmas of a stand-alone receiver, in metres: white noise, drift and constant bias.
FIX_NOISE, FIX_DRIFT, FIX_OFFSET = 1.0, 3.0, 4.0
#: Fixes whose stated sigmas differ by this factor are of two kinds, such as RTK fixed and float.
OTHER_KIND = 4.0
FOLLOWS_STATED = "Where a fix states a larger sigma than `drift`, the drift grows to that."
#: The lowest sigma given to a reading, however smooth it is.
FLOORS = (
    dict.fromkeys((*POSITION, "range", "range_rate", *VELOCITY), 0.02)
    | dict.fromkeys((*ANGLES, "bearing", "elevation", *ANGULAR_VELOCITY), 0.01)
    | dict.fromkeys(ACCELERATION, 0.1)
)
SUDDEN_IS_REAL = "A sudden change is usually real, so it is down-weighted, not rejected."
#: Where motion hides a sensor's noise, that is taken for this share of the most it could be.
HIDDEN = 0.5
#: Seconds by which a stamp may be off. Motion within that time is an error of the reading.
TIMING = 0.1
#: A stated sigma is kept unless the scatter is larger by this factor, which chance cannot explain.
UNDERSTATED = 1.2


@dataclass
class Entry:
    """One sensor's part of the draft."""

    name: str
    signal: Signal
    roles: Roles
    anchors: Mapping[str, Sequence[float]]
    model: Model
    draft: Draft

    def set(self, key: str, value: Any, comment: str = "") -> None:
        """Set one of the sensor's keys."""
        self.draft.set(f"sensors.{self.name}.{key}", value, comment)

    def start(self, kind: str, fused: Sequence[str]) -> None:
        """Write its type, topic and fused components, and what its signal says it needs."""
        self.set("type", kind)
        if self.signal.stream.message:
            self.set("topic", self.signal.name)
            self.set("message", self.signal.stream.message)
        self.set("fuse", list(fused) or None)
        for key, value in self.signal.settings.items():
            self.set(key, value)

    def explain(self, comment: str) -> None:
        """Say why it has its type."""
        self.draft.comments[f"sensors.{self.name}.type"] = comment

    def usable(self, fields: Sequence[str]) -> list[str]:
        """Those of the fields that it holds and the model can predict."""
        # Beside a height sensor, a constant z or vz is a planar sensor's filler.
        flat = {"z", "vz"} - set(self.signal.varying("z", "vz")) if self.roles.of("height") else ()
        held = [part for part in fields if self.signal.has(part) and part not in flat]
        return [part for part in held if part in self.model.components]

    def guess_noise(self, fused: Sequence[str], usual: Mapping[str, float] | None = None) -> None:
        """Give a sigma to each component whose readings state none."""
        sigmas = {
            part: rounded((usual or {}).get(part) or noise_sigma(self.signal, part), 2)
            for part in fused
            if part not in self.signal.stated
        }
        self.set("sigma", sigmas, "The readings state no noise." if sigmas else "")
        # An IMU's fields are about its own axes, and a pseudorange's scatter holds the clock's.
        if all(self.signal is not other for other in self.roles.of("imu", "pseudorange")):
            self.cover_scatter({part: part for part in fused})

    def cover_scatter(self, fields: Mapping[str, str]) -> None:
        """Scale up the stated sigma of each component whose field scatters by more."""
        ratios = {
            part: scatter(self.signal, field) / stated
            for part, field in fields.items()
            if (stated := self.signal.stated_sigma(field))
        }
        if scales := {part: rounded(r, 2) for part, r in ratios.items() if r > UNDERSTATED}:
            self.set("sigma_scale", scales, "The readings scatter by more than they state.")

    def use_robust(self, robust: str, comment: str) -> None:
        """Use robust weights in place of a gate."""
        self.set("gate", 1.0, comment)
        self.set("robust", robust)

    def calibrate(self, comment: str, **errors: Any) -> None:
        """Add calibration states."""
        self.set("calibrate", errors, comment)


def noise_sigma(signal: Signal, field: str) -> float:
    """A field's white noise: its scatter, or a guess where motion between readings hides that."""
    readings = series(signal, field)
    found = max(scatter(signal, field), HIDDEN * roughness(readings, 3))
    if rough := roughness(readings, 2):
        # A rate's vibration and its steps are noise to the model, though they are motion.
        is_rate = field in TWIST + ACCELERATION
        steps, spans = changes(readings, 1, 1)
        found = max(found, rough if is_rate else min(rough, TIMING * large(steps / spans)))
    return max(found, FLOORS.get(field, 1e-6))


def only(components: Sequence[str], sigmas: Mapping[str, float]) -> dict[str, float]:
    """The sigmas of these components."""
    return {part: sigmas[part] for part in components if part in sigmas}


def gps(entry: Entry) -> None:
    """Write a GPS, with states for its slow error: without them the filter is overconfident."""
    fused = [axis for axis in POSITION if axis in entry.model.components]
    # A height sensor has a zero of its own, which the fixes' altitude would contradict.
    gauges = [s for s in entry.roles.of("height") if s.settings.get("type") != "barometer"]
    has_altitude = entry.signal.has("altitude") and not gauges
    fused = fused if has_altitude else fused[:2]
    fields = dict(zip(fused, ("longitude", "latitude", "altitude"), strict=False))
    entry.start("gps", fused)
    stated = _best_kind(entry.signal, "latitude") or entry.signal.stated_sigma("latitude")
    if stated is None:
        sigmas = {part: max(FIX_NOISE, scatter(entry.signal, f)) for part, f in fields.items()}
        sigmas = {part: rounded(sigma, 2) for part, sigma in sigmas.items()}
        is_usual = set(sigmas.values()) == {FIX_NOISE}
        entry.set("sigma", FIX_NOISE if is_usual else sigmas, "The fixes state no noise.")
    elif "z" in fused and "altitude" not in entry.signal.stated:
        entry.set("sigma", {"z": rounded(2 * stated, 2)}, "The heights state no noise.")
    entry.cover_scatter(fields)
    entry.use_robust("student", "A gate would reject fixes after an outage. Outliers count less.")
    entry.set("recovery.time", 15.0, "Beside buildings, wrong fixes agree for several seconds.")
    entry.calibrate(
        "Its error drifts over minutes, and part of it outlasts any recording."
        + (f" {FOLLOWS_STATED}" if stated else ""),
        bias=rounded(min(FIX_OFFSET, stated or math.inf), 2),
        drift=rounded(min(FIX_DRIFT, stated or math.inf), 2),
        drift_time=60.0,
    )


def _best_kind(fixes: Signal, field: str) -> float | None:
    """The sigma that the best fixes state, if there are several kinds of fix."""
    if field not in fixes.stated:
        return None
    sigmas = np.sort(fixes.stated[field])
    # A few stray values are no kind.
    few = min(5, len(sigmas) // 10)
    best, worst = float(sigmas[few]), float(sigmas[-1 - few])
    return float(np.median(sigmas[sigmas <= 2 * best])) if worst > OTHER_KIND * best else None


def position(entry: Entry) -> None:
    """Write a position sensor."""
    fused = entry.usable(POSITION)
    entry.start("position", fused)
    _noise_among_clutter(entry, fused, dict.fromkeys(POSITION, 0.5))
    if (best := _best_kind(entry.signal, "x")) and not entry.signal.has_scans:
        entry.calibrate(FOLLOWS_STATED, drift=rounded(best, 2), drift_time=60.0)


def pose(entry: Entry) -> None:
    """Write an absolute pose."""
    fused = entry.usable(POSE)
    entry.start("pose", fused)
    entry.guess_noise(fused)


def odometry_pose(entry: Entry) -> None:
    """Write twistless odometry as a differential pose."""
    entry.start("pose", entry.usable(POSE))
    entry.set("mode", "differential", "It has no twist, and its pose drifts: only changes count.")
    entry.set("sigma", 0.1)


def velocity(entry: Entry) -> None:
    """Write wheel odometry, or a world-frame velocity."""
    fused = entry.usable(TWIST)
    if in_world(entry.signal, entry.roles):
        fused = [
            part
            for part in VELOCITY
            if part[1] in entry.model.components and entry.signal.has(part)
        ]
        entry.start("velocity", fused)
        assumed = "Assumed, as it has no turn rate and is no forward speed."
        entry.set("frame", "world", "" if WORLD_FRAME in entry.signal.stream.frames else assumed)
        entry.guess_noise(fused)
        return
    has_gyro = any(imu.varying(*ANGULAR_VELOCITY) for imu in entry.roles.of("imu"))
    if has_gyro or (entry.signal.varying("vx") and not entry.signal.varying("wz")):
        fused = [part for part in fused if part not in ANGULAR_VELOCITY]
    entry.start("velocity", fused)
    if entry.signal.settings:
        entry.explain("Assumed: the wheels' size and spacing are as the other sensors show them.")
    entry.guess_noise(fused)
    entry.use_robust("huber", SUDDEN_IS_REAL)
    if entry.roles.is_located:
        entry.calibrate(
            "A wheel's size is never exact, and wheels slip in turns.",
            scale=0.05,
            bias=only(fused, {"wz": 0.01}),
            drift=only(fused, {"wz": 0.02}),
            drift_time=2.0,
        )


def control(entry: Entry) -> None:
    """Write a control input."""
    fused = entry.usable(TWIST + ACCELERATION)
    entry.start("control", fused)
    entry.explain("By its name, or as its values hold still, this is a command and no measurement.")
    if entry.roles.is_located and entry.signal.has("vx"):
        entry.calibrate(
            "A robot falls short of its commands, and veers.",
            scale=0.1,
            bias=only(fused, {"wz": 0.01}),
        )


def ranges(entry: Entry) -> None:
    """Write radio ranges, or a camera's landmarks."""
    fused = [part for part in ("range", "bearing") if entry.signal.has(part)]
    entry.start("range_bearing" if "bearing" in fused else "range", fused)
    usual = {"bearing": 0.03}
    if "range" in fused:
        usual["range"] = max(0.05, 0.03 * float(np.median(entry.signal.finite("range"))))
    entry.guess_noise(fused, {p: max(usual[p], scatter(entry.signal, p)) for p in fused})
    if "bearing" in fused:
        entry.use_robust("student", "A gate would reject the sightings that end a blind stretch.")
    elif entry.signal.has_outages:
        entry.use_robust("student", "A gate would reject the ranges that end an outage.")
    else:
        entry.set("robust", "student")
    if len(fused) == 2 and reads_depth(entry.signal, entry.anchors):
        entry.set(
            "depth", True, "Assumed: landmarks seen together lie apart as depths would put them."
        )
    if "range" in fused and not lies_far_outside(entry.anchors, entry.signal.columns["range"]):
        entry.calibrate(
            "Ranges are often too long or short, by a share and by a constant.",
            scale={"range": 0.05},
            bias={"range": rounded(usual["range"], 1)},
        )


def radar(entry: Entry) -> None:
    """Write a fixed radar that tracks the robot."""
    wanted = ["range", "bearing", "range_rate"]
    wanted += ["elevation"] if "z" in entry.model.components else []
    fused = [part for part in wanted if entry.signal.has(part)]
    entry.start("radar", fused)
    entry.explain(
        "Assumed to stand at the origin and to face along x, unless TF or `site` says otherwise."
    )
    _noise_among_clutter(entry, fused, {"range": 1.0, "range_rate": 0.5})


def _noise_among_clutter(entry: Entry, fused: list[str], usual: Mapping[str, float]) -> None:
    """Set the noise. A scan's rows are different targets, so their differences are not noise."""
    if entry.signal.has_scans:
        entry.set("candidates", True, "Of the detections at each stamp, one is the target.")
    else:
        entry.use_robust("huber", SUDDEN_IS_REAL)
    entry.guess_noise(fused, {**FLOORS, **usual} if entry.signal.has_scans else None)


def radar_velocity(entry: Entry) -> None:
    """Write an onboard Doppler radar."""
    entry.start("radar_velocity", [])


def pseudorange(entry: Entry) -> None:
    """Write raw GNSS."""
    signal = entry.signal
    fused = ["range", *(["range_rate"] if signal.has("range_rate", "sat_vx") else [])]
    entry.start("pseudorange", fused)
    if signal.has("system"):
        entry.set("systems", sorted(set(map(int, signal.finite("system")))))
    entry.guess_noise(fused, {"range": 5.0, "range_rate": 0.5})
    entry.set(
        "reflections", {"share": 0.3, "size": 30.0}, "Among buildings, many signals are reflected."
    )
    entry.set("multipath_sigma", 5.0)
    entry.set("calibrate.drift_time", 30.0)


def state(entry: Entry) -> None:
    """Write a scalar sensor, and add its state."""
    (field,) = entry.signal.columns
    name = entry.name if entry.signal.stream.message else field
    states = entry.draft.parameters["model"].setdefault("states", [])
    states += [name] if name not in states else []
    entry.start("state", [name])
    if field not in entry.signal.stated:
        entry.set("sigma", rounded(noise_sigma(entry.signal, field), 2))


WRITERS = {
    "gps": gps,
    "position": position,
    "pose": pose,
    "odometry_pose": odometry_pose,
    "velocity": velocity,
    "control": control,
    "range": ranges,
    "range_bearing": ranges,
    "radar": radar,
    "radar_velocity": radar_velocity,
    "pseudorange": pseudorange,
    "state": state,
}
