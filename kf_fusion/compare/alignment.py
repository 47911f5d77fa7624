"""Brings a track into the frame of the reference, and says how."""

import math
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.compare.divergence import diverges_after
from kf_fusion.compare.metrics import NEGLIGIBLE, Parts, absolute_errors
from kf_fusion.compare.track import Frame, Track, paired
from kf_fusion.diagnosis.units import with_unit
from kf_fusion.fields import POSITION
from kf_fusion.logs.log import Log
from kf_fusion.replay.scores import rms
from kf_fusion.rotations import Triple, matrix_from_quaternion
from kf_fusion.sensors.base.datum import Datum, DatumSettings

POLICIES = AUTO, ALWAYS, NEVER = "auto", "always", "never"
#: Where nothing says whether two frames are one, they differ if a fit cuts the RMSE by this factor.
TELLING = 2.0


class Aligned(NamedTuple):
    """A track in the reference's frame."""

    track: Track
    #: none, datum, tf or fit.
    method: str
    #: A sentence for the reader; empty if there is nothing to say.
    note: str
    #: The RMSE after the best fit, whether or not that was applied.
    fitted_rmse: float
    #: The track and the reference, at the stamps at which they are compared.
    pair: tuple[Track, Track]
    #: The last stamp before the track diverges, if it does.
    sound_until: int | None = None


def align(
    track: Track, reference: Track, span: tuple[int, int], parts: Parts, policy: str, log: Log
) -> Aligned:
    """Use what is known of the two frames. Fit only if they differ, and nothing says how."""
    method, note = "none", ""
    if track is reference:
        return Aligned(track, method, note, 0.0, paired(track, track, *span))
    if policy != NEVER and (known := known_transform(track.frame, reference.frame, log)):
        method, words, rotation, shift = known
        track, note = track.moved(rotation, shift), f"{track.name} was moved {words}."
    ours, theirs = paired(track, reference, *span)
    # A fit to a track that has blown up would move its good part far away.
    sound_until = diverges_after(ours, theirs)
    sound = ours.stamps <= (span[1] if sound_until is None else sound_until)
    rotation, shift = best_fit(ours.rows(sound), theirs.rows(sound), parts)
    fitted = ours.moved(rotation, shift)
    before, after = (absolute_errors(each, theirs, parts) for each in (ours, fitted))
    is_same = True if method != "none" else is_same_frame(track.frame, reference.frame)
    is_telling = rms(before[sound]) > TELLING * rms(after[sound]) + NEGLIGIBLE
    if policy == ALWAYS:
        reason = "--align always asks for it"
    elif policy == AUTO and is_same is False:
        names = (each.frame.name or "east-north-up" for each in (track, reference))
        reason = f"their frames are {' and '.join(names)}"
    elif policy == AUTO and is_same is None and is_telling:
        reason = "their frames seem to differ"
    else:
        hint = (
            f" Most of the distance between {track.name} and {reference.name} is one shift and "
            "turn. If their frames differ, use --align always."
        )
        note = (note + hint * is_telling).strip()
        return Aligned(track, method, note, rms(after), (ours, theirs), sound_until)
    moved = math.dist(fitted.table(POSITION, parts)[0], ours.table(POSITION, parts)[0])
    angle = math.degrees(math.acos(np.clip((np.trace(rotation) - 1) / 2, -1.0, 1.0)))
    note = (
        f"{track.name} was aligned to {reference.name} by a least-squares fit, because {reason}. "
        f"That moved its start by {with_unit(moved, 'm')} and turned it by {angle:.1f} degrees, "
        "and hides any steady error."
    )
    track = track.moved(rotation, shift)
    return Aligned(track, "fit", note, rms(after), (fitted, theirs), sound_until)


def best_fit(track: Track, reference: Track, parts: Parts) -> tuple[Array, Array]:
    """The rotation and shift that minimise the squared distances (Kabsch), with no scaling."""
    size = 3 if "z" in parts else 2
    ours, theirs = (each.table(POSITION, parts) for each in (track, reference))
    centred = [(points - points.mean(axis=0))[:, :size] for points in (theirs, ours)]
    left, _, right = np.linalg.svd(centred[0].T @ centred[1])
    left[:, -1] *= np.sign(np.linalg.det(left @ right))  # never a mirror image
    rotation = np.eye(3)
    rotation[:size, :size] = left @ right
    return rotation, theirs.mean(axis=0) - rotation @ ours.mean(axis=0)


def is_same_frame(first: Frame, second: Frame) -> bool | None:
    """None where there is no telling."""
    if (first.datum and second.datum) or (first.is_recordings and second.is_recordings):
        return True
    if first.name and second.name:
        return first.name == second.name
    # REP 105's odom begins anywhere, facing any way, and so is never a frame on the globe.
    is_odom = (first.name or second.name or "").endswith("odom")
    return False if is_odom and (first.datum or second.datum) else None


def known_transform(own: Frame, wanted: Frame, log: Log) -> tuple[str, str, Array, Array] | None:
    """The method, the same in words, the rotation and the shift."""
    if own.datum and wanted.datum and own.datum != wanted.datum:
        old, new = _datum(own.datum), _datum(wanted.datum)
        words = "from its own datum to that of the reference, which is exact"
        return "datum", words, new.rotation @ old.rotation.T, new.from_earth_fixed(old.centre)
    if own.name and wanted.name and own.name != wanted.name:
        tree = log.transforms()
        if tree.is_static(wanted.name, own.name) and (link := tree.lookup(wanted.name, own.name)):
            words = f"from {own.name} to {wanted.name} by the bag's static transforms"
            return "tf", words, matrix_from_quaternion(*link.rotation), np.array(link.translation)
    return None


def _datum(origin: Triple) -> Datum:
    datum = Datum(DatumSettings())
    datum.set_origin(*origin)
    return datum
