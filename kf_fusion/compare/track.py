"""A track: poses in time order, whatever they came from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pymap3d

from kf_fusion.arrays import Array
from kf_fusion.config import Config
from kf_fusion.diagnosis.gaps import longest_step
from kf_fusion.errors import FusionError
from kf_fusion.fields import ANGLES, GEODETIC, POSE, POSITION
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.rotations import Triple, eulers_from_matrices, matrices_from_eulers
from kf_fusion.settings.parsing import LARGEST_NUMBER

SPREAD = ("var_x", "var_y", "cov_x_y")
#: All that a track can have, under the names of estimate.csv. Only x and y are needed.
COLUMNS = (*POSE, "speed", "yaw_rate", *SPREAD)
#: A step is a jump if it is this many times the longest of a track's ordinary ones.
JUMP = 5.0


class Frame(NamedTuple):
    """What is known of the frame that a track is in."""

    name: str | None = None
    #: Its origin on the globe, if its axes are east, north and up.
    datum: Triple | None = None
    #: Whether it is the one in which the recording gives its anchors, positions and truth.csv.
    is_recordings: bool = False


@dataclass(frozen=True)
class Track:
    """Stamps that increase, and a value in each column for each."""

    name: str
    #: In words, such as "config" or "topic".
    kind: str
    frame: Frame
    stamps: Array
    columns: Mapping[str, Array]
    config: Config | None = None
    #: How many poses of its source could not be used.
    left_out: int = 0

    def has(self, *names: str) -> bool:
        return self.columns.keys() >= set(names)

    def table(self, names: tuple[str, ...], only: tuple[str, ...] = COLUMNS) -> Array:
        """These columns side by side, with zeros for any that it lacks or `only` leaves out."""
        zeros = np.zeros(len(self.stamps))
        return np.column_stack([self.columns.get(n, zeros) if n in only else zeros for n in names])

    def between(self, start: int, end: int) -> "Track":
        return self.rows((start <= self.stamps) & (self.stamps <= end))

    def rows(self, chosen: Array) -> "Track":
        columns = {name: column[chosen] for name, column in self.columns.items()}
        return replace(self, stamps=self.stamps[chosen], columns=columns)

    def gaps(self) -> Array:
        """For each pose but the last, whether a gap follows it."""
        longest = longest_step((self.stamps - self.stamps[0]) / NANOSECONDS)
        return np.asarray(np.diff(self.stamps) > round(longest * NANOSECONDS))

    def covers(self, stamps: Array) -> Array:
        """Which of these stamps it has a pose at, or can be interpolated to."""
        before = np.searchsorted(self.stamps, stamps, "right") - 1
        is_bridged = np.append(~self.gaps(), False)[before]  # -1 is before the first
        return np.asarray(is_bridged | (self.stamps[before] == stamps))

    def at(self, stamps: Array) -> "Track":
        """Interpolated linearly to these stamps."""
        wanted, own = stamps - self.stamps[0], self.stamps - self.stamps[0]
        columns = {
            name: np.interp(wanted, own, np.unwrap(column) if name in ANGLES else column)
            for name, column in self.columns.items()
        }
        return replace(self, stamps=stamps, columns=columns)

    def moved(self, rotation: Array, shift: Array) -> "Track":
        """In another frame, in which a point p of this one is at `rotation` p + `shift`."""
        changed = dict(zip(POSITION, (self.table(POSITION) @ rotation.T + shift).T, strict=True))
        attitudes = rotation @ matrices_from_eulers(self.table(ANGLES))
        changed |= zip(ANGLES, eulers_from_matrices(attitudes).T, strict=True)
        spreads, turn = self.table(SPREAD)[:, [[0, 2], [2, 1]]], rotation[:2, :2]
        turned = turn @ spreads @ turn.T
        changed |= zip(SPREAD, (turned[:, 0, 0], turned[:, 1, 1], turned[:, 0, 1]), strict=True)
        return replace(self, columns={n: changed.get(n, each) for n, each in self.columns.items()})


def make_track(
    name: str, kind: str, frame: Frame, stamps: Array, found: Mapping[str, Array]
) -> Track:
    """A track from columns in any order of time, with fixes in degrees or positions in metres."""
    columns = {
        n: np.where(np.abs(each) < LARGEST_NUMBER, each, np.nan) for n, each in found.items()
    }
    if not {"x", "y"} <= columns.keys() and set(GEODETIC[:2]) <= columns.keys():
        frame = _project(columns)
    if not {"x", "y"} <= columns.keys():
        raise FusionError(f"{name} has no x and y, nor latitude and longitude, so it is no track.")
    usable = np.flatnonzero(np.isfinite(columns["x"] + columns["y"]))
    if not frame.datum:  # which is often the first fix, and so a real pose at the origin
        usable = usable[~_are_placeholders(columns["x"][usable], columns["y"][usable])]
    # Of several poses with one stamp, the last counts.
    usable = usable[::-1]
    rows = usable[np.unique(stamps[usable], return_index=True)[1]]
    if len(rows) < 2:
        raise FusionError(f"{name} has {len(rows)} usable pose(s), and a track needs two.")
    kept = {n: _filled(stamps[rows], columns[n][rows]) for n in COLUMNS if n in columns}
    # What a message or a file has no value for, it holds at zero.
    for group in (("z",), ("roll", "pitch"), ANGLES, ("speed", "yaw_rate"), SPREAD):
        if not any(np.nan_to_num(kept[n]).any() for n in group if n in kept):
            kept = {n: column for n, column in kept.items() if n not in group}
    kept = {n: column for n, column in kept.items() if np.isfinite(column).all()}
    return Track(name, kind, frame, stamps[rows], kept, left_out=len(stamps) - len(rows))


def paired(first: Track, second: Track, start: int, end: int) -> tuple[Track, Track]:
    """Both at the stamps of the sparser one in this span, which spares it any interpolation."""
    stamps = min((each.between(start, end).stamps for each in (first, second)), key=len)
    stamps = stamps[first.covers(stamps) & second.covers(stamps)]
    if len(stamps) < 2:
        raise FusionError(
            f"{first.name} and {second.name} have under two moments in common, outside their "
            "gaps. Leave one out."
        )
    return first.at(stamps), second.at(stamps)


def _are_placeholders(x: Array, y: Array) -> Array:
    """Exact zeros that the track jumps from or to: a filter with no fix, or markers out of view."""
    is_zero, steps = (x == 0.0) & (y == 0.0), np.hypot(np.diff(x), np.diff(y))
    is_edge = is_zero[1:] != is_zero[:-1]
    edges, others = steps[is_edge], steps[~is_edge & (steps > 0.0)]
    jumps = len(edges) and len(others) and np.median(edges) > JUMP * np.quantile(others, 0.99)
    return np.asarray(is_zero & bool(jumps))


def _filled(stamps: Array, column: Array) -> Array:
    """With the last value held where one is missing, which suits angles too."""
    known = np.flatnonzero(np.isfinite(column))
    latest = np.maximum(np.searchsorted(stamps[known], stamps, "right") - 1, 0)
    return np.asarray(column[known[latest]]) if len(known) else column


def _project(columns: dict[str, Array]) -> Frame:
    """Add x, y and any z, counted from the first fix."""
    latitude, longitude = (columns[name] for name in GEODETIC[:2])
    is_fix = (np.abs(latitude) <= 90.0) & np.isfinite(longitude)
    is_fix &= (latitude != 0.0) | (longitude != 0.0)
    columns["x"], columns["y"] = np.full((2, len(is_fix)), np.nan)
    if not is_fix.any():
        return Frame()
    altitude = _filled(np.arange(len(is_fix)), columns.get("altitude", 0.0 * latitude))[is_fix]
    fixes = latitude[is_fix], longitude[is_fix], np.nan_to_num(altitude)
    datum = fixes[0].item(0), fixes[1].item(0), fixes[2].item(0)
    east, north, up = pymap3d.geodetic2enu(*fixes, *datum)
    columns["x"][is_fix], columns["y"][is_fix] = east, north
    if np.ptp(fixes[2]):
        columns["z"] = np.full(len(is_fix), np.nan)
        columns["z"][is_fix] = up
    return Frame(datum=datum)
