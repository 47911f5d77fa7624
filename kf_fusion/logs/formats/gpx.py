"""GPX 1.0 and 1.1 tracks, as GPS apps and watches save them."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from types import ModuleType
from typing import Any

import numpy as np

from kf_fusion.errors import FusionError
from kf_fusion.files.text import decode_text
from kf_fusion.logs.formats import gnss
from kf_fusion.logs.formats.base import LogFile, Part, require
from kf_fusion.logs.tables.bodies import require_choice
from kf_fusion.logs.tables.dates import stamp_of
from kf_fusion.logs.tables.headings import read_heading
from kf_fusion.logs.tables.vocabulary import accuracy_in

_ROOT = re.compile(r"<gpx\b[^<>]*>")
_POINT_OR_TRACK = re.compile(r"<trkpt\b(?:(?!<trkpt\b).)*?</trkpt\s*>|<trk>", re.DOTALL)
#: Apps fill these in ways that the schema forbids, and they are not needed.
_UNUSED = re.compile(r"<(sat|[hvp]dop|magvar|dgpsid|ageofdgpsdata|fix(?!>none))>[^<]*</\1>")
#: A stamp; latitude, longitude and height; and the sigmas east, north and up.
_Fix = tuple[int, tuple[float, float, float], tuple[float, float, float]]


def recognises(file: LogFile, start: str) -> bool:
    """By its root element."""
    is_xml = start.lstrip().startswith("<")
    return file.path.suffix.lower() == ".gpx" or (is_xml and bool(_ROOT.search(start)))


def read(file: LogFile) -> list[Part]:
    """The points of all tracks and segments, or else the waypoints and routes that have times."""
    tracks: dict[str, list[_Fix]] = {}
    untimed = 0
    for name, points in _tracks(file):
        fixes = [fix for point in points if (fix := _fix(point))]
        untimed += len(points) - len(fixes)
        if fixes:
            tracks[f"{len(tracks) + 1}" if not name or name in tracks else name] = fixes
    if not tracks:
        raise FusionError(
            f"{file.path} holds no point with a time. A planned route has none: give a recorded "
            "track."
        )
    if untimed:
        file.note(f"{untimed} point(s) without a time or a fix were left out.")
    stamps, places, sigmas = zip(*_of_one_body(file, tracks), strict=True)
    noise = gnss.variances(np.array(sigmas))
    return [gnss.fix_part(file, np.array(stamps, np.int64), np.array(places), noise)]


def _tracks(file: LogFile) -> list[tuple[str | None, list[Any]]]:
    library = require("gpxpy", "gpx", file)
    text = decode_text(file.read(-1))
    root = _ROOT.search(text)
    if not root:
        raise FusionError(f"{file.path} has no <gpx> element, so it is no GPX file.")
    # Starting at the root leaves out any entities, which could swell without limit.
    text = _UNUSED.sub("", text[root.start() :])
    if not (whole := _parse(library, text)):
        return [(None, points) for points in _salvage(library, file, text)]
    tracks = [(t.name, [p for part in t.segments for p in part.points]) for t in whole.tracks]
    others = [*whole.waypoints, *(point for route in whole.routes for point in route.points)]
    return tracks if any(points for _, points in tracks) else [(None, others)]


def _parse(library: ModuleType, text: str) -> Any:
    with suppress(library.gpx.GPXException, ValueError, RecursionError):
        return library.parse(text, version="1.1")
    return None


def _salvage(library: ModuleType, file: LogFile, text: str) -> list[list[Any]]:
    """The points of a file that is not valid as a whole, each read by itself."""
    tracks: list[list[Any]] = [[]]
    for found in _POINT_OR_TRACK.findall(text):
        # Without its prefix, an extension needs no declaration.
        point = re.sub(r"(</?)[\w.-]+:", r"\1", found)
        if found == "<trk>":
            tracks.append([])
        elif alone := _parse(library, f"<gpx><trk><trkseg>{point}</trkseg></trk></gpx>"):
            tracks[-1] += alone.tracks[0].segments[0].points
    count = sum(map(len, tracks))
    if not count:
        raise FusionError(f"{file.path} is cut short or damaged, and no point can be read.")
    file.note(f"it is cut short or damaged. Its {count} readable points are used.")
    return tracks


def _fix(point: Any) -> _Fix | None:
    try:
        stamp = stamp_of(point.time) if point.time else -1
    except (ValueError, OverflowError):
        return None
    if not 0 <= stamp < gnss.LATEST_STAMP or point.type_of_gpx_fix == "none":
        return None
    height = math.nan if point.elevation is None else point.elevation + (point.geoid_height or 0.0)
    stated = dict(_accuracies(point))
    across = stated.get("sigma_horizontal", math.nan)
    east, north = (stated.get(name, across) for name in ("sigma_x", "sigma_y"))
    place = point.latitude, point.longitude, height
    return stamp, place, (east, north, stated.get("sigma_z", math.nan))


def _accuracies(point: Any) -> Iterator[tuple[str, float]]:
    """Each app has its own extension, but they name the accuracy as loggers' tables do."""
    for element in (each for extension in point.extensions for each in extension.iter()):
        if name := accuracy_in(read_heading(str(element.tag).rpartition("}")[2])):
            with suppress(ValueError):
                yield name, float(element.text or "")


def _of_one_body(file: LogFile, tracks: dict[str, list[_Fix]]) -> list[_Fix]:
    """Tracks that follow one another are one body's, and those at the same time are not."""
    spans = sorted((min(fixes)[0], max(fixes)[0]) for fixes in tracks.values())
    if file.body in tracks:
        return tracks[file.body]
    if any(start < end for (_, end), (start, _) in pairwise(spans)):
        require_choice(file.path, "tracks at the same time", tracks, file.body)
    return [fix for fixes in tracks.values() for fix in fixes]
