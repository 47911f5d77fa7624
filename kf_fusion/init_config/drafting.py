"""From a recording to a config that runs on it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from kf_fusion.arrays import Array
from kf_fusion.config import parse_config
from kf_fusion.config.writing import Draft
from kf_fusion.engine.internal import Engine
from kf_fusion.errors import FusionError
from kf_fusion.init_config import entries
from kf_fusion.init_config.axes import UPRIGHT, Axes, find_axes, turn_headings_anticlockwise
from kf_fusion.init_config.devices import drop_unrelated_files
from kf_fusion.init_config.frames import drop_other_frames, is_reference
from kf_fusion.init_config.heights import flat_barometers, sort_gauges, write_height
from kf_fusion.init_config.imu_entry import write_imu
from kf_fusion.init_config.left_out import HEADING, left_out_lines, look_into_unknown
from kf_fusion.init_config.magnetometer_entry import Gyro, check_magnetometers, write_magnetometer
from kf_fusion.init_config.model_choice import Model, choose_model
from kf_fusion.init_config.process_noise import scale_model
from kf_fusion.init_config.roles import Roles, assign_roles, drop_redundant
from kf_fusion.init_config.signals import Signal, read_signal
from kf_fusion.init_config.tdoa_entry import write_tdoa
from kf_fusion.init_config.timing import scale_history
from kf_fusion.init_config.wheel_geometry import measure_wheels
from kf_fusion.logs.log import Log
from kf_fusion.logs.side_files import find_table, read_anchors, read_datum
from kf_fusion.messages.catalogue import LAYOUTS
from kf_fusion.messages.transforms import TransformTree
from kf_fusion.rotations import matrix_from_euler

#: In a config's header, this lets `tune` change its structure.
SIGNATURE = "by `kf-fusion init`"
BASE_FRAMES = ("base_link", "base_footprint")
#: Short names for the sensors of a bag. A folder's sensors must have their files' names.
NAMES = {"velocity": "odom", "odometry_pose": "odom", "control": "command", "state": "value"}
WRITERS = entries.WRITERS | {
    "tdoa": write_tdoa,
    "height": write_height,
    "magnetometer": write_magnetometer,
}


def draft_config(log: Log) -> Draft:
    """Draft a config, with comments on what was assumed and left out."""
    anchors = read_anchors(path, log.warn) if (path := find_table(log.path, "anchors")) else {}
    datum = read_datum(path, log.warn) if (path := find_table(log.path, "datum")) else {}
    streams, tree = log.streams(), log.transforms()
    readable = [s for s in streams if s.count and (s.message is None or s.message in LAYOUTS)]
    roles = assign_roles([read_signal(log, stream) for stream in readable], anchors)
    look_into_unknown(log, streams, roles)
    drop_unrelated_files(roles)
    drop_other_frames(roles, tree, datum)
    measure_wheels(roles)
    drop_redundant(roles)
    sort_gauges(roles)
    turn_headings_anticlockwise(roles)
    for signal in roles.of("state"):
        roles.swap(signal, "state", read_signal(log, signal.stream, is_custom=True))
    draft = Draft(header=[f"Drafted from {log.path.resolve().name} {SIGNATURE}."])
    draft.set("filter", "ekf")
    _add_sensors(roles, anchors, _mounts(roles, tree, _base_frame(tree, draft)), draft)
    sensors = draft.parameters.get("sensors", {})
    left_out = left_out_lines(log, streams, roles, set(sensors))
    if not sensors:
        remedy = "Record GPS, odometry, an IMU, ranges or a position; or use any lines below."
        raise FusionError("\n".join([f"{log.path} has nothing to fuse. {remedy}", *left_out]))
    scale_model(roles, draft)
    scale_history(roles, draft)
    draft.footer = [HEADING, *left_out] if left_out else []
    draft.set("datum", datum or None)
    if roles.of("range", "range_bearing", "tdoa") or roles.is_offered("range"):
        draft.set("anchors", anchors)
    Engine(parse_config(draft.parameters, f"the config for {log.path}"), compiled=False)
    return draft


def _base_frame(tree: TransformTree, draft: Draft) -> str:
    """Find the base frame, and name it unless it is the usual one."""
    named = (f for name in BASE_FRAMES for f in tree.frames() if f.rpartition("/")[2] == name)
    base = next(named, BASE_FRAMES[0])
    if base != BASE_FRAMES[0]:
        draft.set("base_frame", base)
    return base


def _mounts(roles: Roles, tree: TransformTree, base: str) -> dict[str, Array]:
    """The rotation to the robot's axes of each signal whose frame TF joins to it."""
    return {
        signal.name: matrix_from_euler(*mount.pose()[3:])
        for signal in roles.of("imu", "magnetometer")
        for frame in signal.stream.frames
        if base in tree.frames() and (mount := tree.lookup(base, frame))
    }


def _choose_model(roles: Roles, imus: list[tuple[Signal, Axes]], draft: Draft) -> Model:
    """A barometer that hardly varies gives the model no height, but is fused if it has one."""
    flat = flat_barometers(roles)
    others = replace(roles, chosen=[pair for pair in roles.chosen if pair[1] not in flat])
    model = choose_model(others, imus, draft)
    for signal in flat if "z" not in model.components else ():
        roles.drop(signal, "its height hardly changes, so the model is level")
    return model


def _add_sensors(
    roles: Roles, anchors: Mapping[str, Sequence[float]], mounts: dict[str, Array], draft: Draft
) -> None:
    axes = {imu.name: find_axes(imu, roles) for imu in roles.of("imu")}
    for imu in roles.of("imu"):
        if not imu.varying("yaw", f"w{axes[imu.name].up[1]}"):
            roles.drop(imu, "it has neither a turn rate nor a heading")
    imus = [(imu, axes[imu.name]) for imu in roles.of("imu")]
    model = _choose_model(roles, imus, draft)
    gyros = [
        Gyro(imu, own, mounts.get(imu.name, matrix_from_euler(*own.mount[3:])))
        for imu, own in (*imus, *((wheels, UPRIGHT) for wheels in roles.of("velocity")))
    ]
    check_magnetometers(roles, model, gyros, mounts)
    for kind, signal in roles.chosen:
        entry = entries.Entry(_name(kind, signal, draft), signal, roles, anchors, model, draft)
        if kind == "imu":
            write_imu(entry, axes[signal.name], signal.name in mounts)
        else:
            WRITERS[kind](entry)
        if kind in ("position", "pose") and is_reference(signal):
            entry.explain("Assumed to be a sensor despite its name, as nothing else gives a track.")


def _name(kind: str, signal: Signal, draft: Draft) -> str:
    if not signal.stream.message:
        return signal.name
    kind = "heading" if list(signal.columns) == ["yaw"] else signal.settings.get("type", kind)
    name, taken = NAMES.get(kind, kind), draft.parameters.get("sensors", {})
    return re.sub(r"\W+", "_", signal.name).strip("_") + f"_{name}" if name in taken else name
