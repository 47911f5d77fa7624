"""Turns a track whose z is not up, which no fit in the plane could align."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.compare.alignment import best_fit, is_same_frame, known_transform
from kf_fusion.compare.metrics import NEGLIGIBLE, absolute_errors
from kf_fusion.compare.track import Frame, Track, paired
from kf_fusion.errors import FusionError
from kf_fusion.fields import ANGLES, POSE, POSITION
from kf_fusion.logs.log import Log
from kf_fusion.replay.scores import rms
from kf_fusion.rotations import eulers_from_matrices, matrices_from_eulers

#: From each convention's axes to those of ROS: NED, many motion capture systems, and cameras.
CONVENTIONS = {
    "z down": np.diag([1.0, -1.0, -1.0]),
    "y up": np.array([[1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, 1.0, 0.0]]),
    "y down": np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]]),
}
#: A convention must cut the misfit by this factor, and by this share of the path's radius.
FACTOR, SHARE = 4.0, 0.1


def upright(
    tracks: list[Track], reference: Track, span: tuple[int, int], log: Log
) -> tuple[list[Track], list[str]]:
    """The tracks with z up, and a sentence for each that had to be turned."""
    candidates = (reference, *tracks)
    levels = [t for t in candidates if _is_upright(t.frame)] or [
        t for t in candidates if not t.has("z")
    ]
    if not levels:  # Nothing tells which way is up, and a fit in space needs no telling.
        return tracks, []
    level, turned, notes = levels[0], list(tracks), []
    for index, track in enumerate(tracks):
        if track is level or _is_upright(track.frame) or is_same_frame(track.frame, level.frame):
            continue
        if level is reference and known_transform(track.frame, level.frame, log):
            continue
        with suppress(FusionError):  # They may have no moments in common.
            if convention := _convention(*paired(track, level, *span)):
                turned[index] = _turned(track, convention)
                notes.append(
                    f"{track.name} matches {level.name} only if it has {convention}, so it was "
                    "turned upright. If its z is up, look for swapped axes or a wrong sign."
                )
    return turned, notes


def _is_upright(frame: Frame) -> bool:
    """By REP 105, map and odom are."""
    return bool(frame.datum or frame.is_recordings or (frame.name or "").endswith(("map", "odom")))


def _convention(track: Track, level: Track) -> str | None:
    def misfit(turn: Array) -> float:
        """What a turn about z and a shift leave of the distance."""
        points = track.table(POSITION) @ turn.T
        turned = replace(track, columns=dict(zip(POSITION, points.T, strict=True)))
        fitted = turned.moved(*best_fit(turned, level, POSITION[:2]))
        height = np.std(points[:, 2] - level.table(POSITION)[:, 2])
        return math.hypot(rms(absolute_errors(fitted, level, POSITION[:2])), height)

    least, name = min((misfit(turn), name) for name, turn in CONVENTIONS.items())
    radius = math.sqrt(level.table(POSITION).var(axis=0).sum())
    return name if misfit(np.eye(3)) > max(FACTOR * least, SHARE * radius, NEGLIGIBLE) else None


def _turned(track: Track, convention: str) -> Track:
    """The body's axes are taken to follow the same convention. Only the pose is kept."""
    turn = CONVENTIONS[convention]
    attitudes = turn @ matrices_from_eulers(track.table(ANGLES)) @ turn.T
    poses = np.column_stack([track.table(POSITION) @ turn.T, eulers_from_matrices(attitudes)])
    kept = POSE if track.has("yaw") else POSITION
    frame = Frame(f"{track.frame.name} with {convention}" if track.frame.name else None)
    return replace(track, frame=frame, columns=dict(zip(kept, poses.T, strict=False)))
