"""From a recording to a config that runs on it."""

import re
from collections.abc import Mapping, Sequence

from kf_fusion.config import parse_config
from kf_fusion.config.writing import Draft
from kf_fusion.engine.internal import Engine
from kf_fusion.errors import FusionError
from kf_fusion.init_config import entries
from kf_fusion.init_config.axes import find_axes
from kf_fusion.init_config.imu_entry import write_imu
from kf_fusion.init_config.model_choice import choose_model
from kf_fusion.init_config.process_noise import scale_model
from kf_fusion.init_config.roles import Roles, assign_roles
from kf_fusion.init_config.signals import Signal, read_signal
from kf_fusion.init_config.tdoa_entry import write_tdoa
from kf_fusion.init_config.timing import scale_history
from kf_fusion.logs.log import Log
from kf_fusion.logs.side_files import find_table, read_anchors, read_datum
from kf_fusion.messages.catalogue import LAYOUTS

#: In a config's header, this lets `tune` change its structure.
SIGNATURE = "by `kf-fusion init`"
BASE_FRAMES = ("base_link", "base_footprint")
#: Short names for the sensors of a bag. A folder's sensors must have their files' names.
NAMES = {"velocity": "odom", "odometry_pose": "odom", "control": "command", "state": "value"}


def draft_config(log: Log) -> Draft:
    """Draft a config, with comments on what was assumed and left out."""
    anchors = read_anchors(path, log.warn) if (path := find_table(log.path, "anchors")) else {}
    readable = [s for s in log.streams() if s.message is None or s.message in LAYOUTS]
    roles = assign_roles([read_signal(log, stream) for stream in readable], anchors)
    draft = Draft(header=[f"Drafted from {log.path.resolve().name} {SIGNATURE}."])
    draft.set("filter", "ekf")
    _add_sensors(roles, anchors, _frames(log, draft), draft)
    left_out = [f"- {name}: {reason}." for name, reason in sorted(roles.left_out.items())]
    if not draft.parameters.get("sensors"):
        remedy = "Record GPS, odometry, an IMU, ranges or a position."
        raise FusionError("\n".join([f"{log.path} has nothing to fuse. {remedy}", *left_out]))
    scale_model(roles, draft)
    scale_history(roles, draft)
    draft.footer = ["Left out:", *left_out] if left_out else []
    if path := find_table(log.path, "datum"):
        draft.set("datum", read_datum(path, log.warn))
    if roles.of("range", "range_bearing", "tdoa"):
        draft.set("anchors", anchors)
    Engine(parse_config(draft.parameters, f"the config for {log.path}"), compiled=False)
    return draft


def _frames(log: Log, draft: Draft) -> list[str]:
    """Name the base frame, and return the frames that TF fixes to it."""
    tree = log.transforms()
    frames = tree.frames()
    named = (f for name in BASE_FRAMES for f in frames if f.rpartition("/")[2] == name)
    base = next(named, BASE_FRAMES[0])
    if base != BASE_FRAMES[0]:
        draft.set("base_frame", base)
    return [frame for frame in frames if tree.lookup(base, frame)] if base in frames else []


def _add_sensors(
    roles: Roles, anchors: Mapping[str, Sequence[float]], placed: list[str], draft: Draft
) -> None:
    axes = {imu.name: find_axes(imu, roles) for imu in roles.of("imu")}
    for imu in roles.of("imu"):
        if not imu.varying("yaw", f"w{axes[imu.name].up[1]}"):
            roles.drop(imu, "it has neither a turn rate nor a heading")
    model = choose_model(roles, [(imu, axes[imu.name]) for imu in roles.of("imu")], draft)
    for kind, signal in roles.chosen:
        entry = entries.Entry(_name(kind, signal, draft), signal, roles, anchors, model, draft)
        if kind == "imu":
            write_imu(entry, axes[signal.name], not set(placed).isdisjoint(signal.stream.frames))
        elif kind == "tdoa":
            write_tdoa(entry)
        else:
            entries.WRITERS[kind](entry)


def _name(kind: str, signal: Signal, draft: Draft) -> str:
    if not signal.stream.message:
        return signal.name
    name, taken = NAMES.get(kind, kind), draft.parameters.get("sensors", {})
    return re.sub(r"\W+", "_", signal.name).strip("_") + f"_{name}" if name in taken else name
