"""Leaves out the positions that are not in the map: references, and other estimators' output."""

import re
from collections.abc import Mapping

import numpy as np

from kf_fusion.init_config.axes import level_track
from kf_fusion.init_config.model_choice import in_world
from kf_fusion.init_config.roles import GLOBAL, Roles
from kf_fusion.init_config.signals import Signal, scatter
from kf_fusion.logs.log import WORLD_FRAME
from kf_fusion.messages.transforms import TransformTree

REFERENCE_NAME = re.compile(
    r"mocap|motion_?capture|vicon|optitrack|motive|natnet|vrpn|qualisys|nokov|leica|reference"
    r"|(^|[/_])(ref|qtm|p3d|model_states?)($|[/_])",
    re.IGNORECASE,
)
#: Two tracks are in different frames if they are usually further apart than this share of their
#: extent, than so many sigmas of their noise, and than so many metres: beside fixes, and otherwise.
SHARE, SIGMAS, BESIDE_FIXES, OTHERWISE = 0.15, 5.0, 10.0, 0.3
IS_REFERENCE = "by its name it is a reference to judge the estimate by, and no sensor on the robot"
#: What would fuse a pose in a frame of its own.
BY_ITS_CHANGES = {"type": "pose", "mode": "differential"}


def drop_other_frames(roles: Roles, tree: TransformTree, datum: Mapping[str, float]) -> None:
    """Keep the positions that share the map's frame, or else those in the likeliest one."""
    for signal in filter(is_reference, roles.of("velocity", "odometry_pose", "imu")):
        roles.drop(signal, IS_REFERENCE)
    kept = roles.of(*(kind for kind in GLOBAL if kind not in ("position", "pose")))
    has_odometry = any(not in_world(s, roles) for s in roles.of("velocity", "odometry_pose"))
    # Beside a vendor's own fixes or ranges, a reference is no more a sensor than beside any others.
    has_track = has_odometry or roles.is_offered("gps", "range")
    places = sorted(
        roles.of("position", "pose"),
        key=lambda each: (is_reference(each), not _is_in_map(each, tree), -len(each.times)),
    )
    for signal in places:
        if reason := _objection(signal, kept, has_track, tree, datum):
            roles.drop(
                signal, reason, BY_ITS_CHANGES if signal.has("yaw") else {"type": "position"}
            )
        else:
            kept.append(signal)


def _frame(signal: Signal) -> str:
    return signal.stream.frames[0] if signal.stream.frames else ""


def is_reference(signal: Signal) -> bool:
    """Whether its name or its frame is that of motion capture, or of another ground truth."""
    return bool(REFERENCE_NAME.search(f"{signal.name}/{_frame(signal)}"))


def _is_in_map(signal: Signal, tree: TransformTree) -> bool:
    """Whether it names the map or no frame at all, or a frame that TF fixes in the map."""
    frame = _frame(signal)
    if frame.rpartition("/")[2] in ("", "map", WORLD_FRAME):
        return True
    return any(tree.path(root, frame) and tree.is_static(root, frame) for root in ("map", "odom"))


def _objection(
    signal: Signal,
    kept: list[Signal],
    has_track: bool,
    tree: TransformTree,
    datum: Mapping[str, float],
) -> str:
    frame, is_in_map = _frame(signal), _is_in_map(signal, tree)
    if is_reference(signal) and (kept or (has_track and not is_in_map)):
        return IS_REFERENCE
    in_same_frame = [each for each in kept if _frame(each) == frame and each.has("x")]
    is_foreign = not (is_in_map or in_same_frame)
    if is_foreign and (kept or (has_track and signal.varying("yaw"))):
        return (
            f"it is in the frame '{frame}', which TF does not fix in the map, as a reference or "
            "another estimator's output would be"
        )
    # TF would move the others' positions, so those cannot be compared as they are.
    for other in (each for each in kept if each.has("latitude") or each in in_same_frame):
        is_moved = other.has("latitude") and is_in_map and frame not in ("", "map", WORLD_FRAME)
        if not is_moved and (metres := _distance_apart(signal, other, datum)):
            return f"its positions are {metres:.1f} m from those of {other.name}, in another frame"
    return ""


def _distance_apart(signal: Signal, other: Signal, datum: Mapping[str, float]) -> float:
    """The usual distance between two tracks, if no noise explains it; otherwise 0."""
    times = other.times[(other.times >= signal.times[0]) & (other.times <= signal.times[-1])]
    origin = (datum["latitude"], datum["longitude"]) if datum else None
    ours, theirs = (level_track(each, times, origin) for each in (signal, other))
    if ours is None or theirs is None or len(times) < 10:
        return 0.0
    fields = ((signal, "x"), (other, "x"), (other, "latitude"))
    noise = max(max(scatter(each, part), each.stated_sigma(part) or 0.0) for each, part in fields)
    extent = float(np.percentile(np.abs(theirs - theirs.mean()), 90))
    least = BESIDE_FIXES if other.has("latitude") else OTHERWISE
    distance = float(np.median(np.abs(ours - theirs)))
    return distance if distance > max(SHARE * extent, SIGMAS * noise, least) else 0.0
