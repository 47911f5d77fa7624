"""comparison.html: the tables, and every track on the same charts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.compare import metrics
from kf_fusion.compare.comparison import Comparison
from kf_fusion.compare.notes import notes
from kf_fusion.compare.summary import tables
from kf_fusion.compare.track import Track
from kf_fusion.diagnosis.units import BUILT_IN
from kf_fusion.logs.tables.stamps import format_stamp
from kf_fusion.report.charts import Chart, Charts, Series, known_from, thinned
from kf_fusion.report.document import document, explorer, section
from kf_fusion.report.markup import table, tag
from kf_fusion.report.page import as_flags, marked

STATES = ("x", "y", "z", "yaw", "speed", "yaw_rate")
#: Those that differ most come first, since tracks lie on one another.
COLOURS = ("estimate", "series1", "series0", "smoothed", *(f"series{n}" for n in range(2, 8)))


def comparison_page(comparison: Comparison, overrides: Sequence[str]) -> bytes:
    """The page. `overrides` are the values of `--set`."""
    duration = max(comparison.seconds(track.stamps).item(-1) for track in comparison.tracks)
    charts = Charts(duration)
    outline = tag(
        "p",
        tag("code", " ".join(comparison.alignments) + as_flags(overrides)),
        f" {duration:.1f} s from t = {format_stamp(comparison.origin)}, the charts' time 0.",
        id="outline",
    )
    remarks = [
        *(tag("li", marked(note), class_="note") for note in notes(comparison)),
        *(tag("li", marked(warning), class_="warning") for warning in comparison.log.warnings),
    ]
    figures = [
        tag("section", tag("h2", title), tag("p", explanation), table(headings, rows))
        for title, explanation, headings, rows in tables(comparison)
    ]
    title = "Error" if comparison.truth else "Distance"
    over_time = [
        section("error", title, *map(charts.figure, _errors(comparison))),
        section("states", "States", *map(charts.figure, _states(comparison))),
    ]
    content = [
        outline,
        tag("div", *figures, id="figures"),
        *([section("findings", "Notes", tag("ul", *remarks))] if remarks else []),
        explorer(charts.figure(_map(comparison)), over_time),
    ]
    return document(f"Comparison on {comparison.log.path.resolve().name}", content, charts)


def _coloured(comparison: Comparison) -> list[tuple[Track, str]]:
    """In the order of drawing, which puts the first track on top."""
    tracks = zip(comparison.tracks, cycle(COLOURS), strict=False)
    return [*tracks, *([(comparison.truth, "truth")] if comparison.truth else [])][::-1]


def _lines(comparison: Comparison, **names: str) -> Iterator[Series]:
    """A line for each track that has these columns."""
    start = comparison.seconds(comparison.span[0]).item()
    for track, shade in _coloured(comparison):
        if track.has(*names.values()):
            columns = {key: track.columns[name] for key, name in names.items()}
            columns = thinned({"t": comparison.seconds(track.stamps)} | columns)
            kind = "arrows" if "yaw" in names else "line"
            known = max(start, *(_settled(columns["t"], columns[key]) for key in names))
            line = Series(kind, track.name, shade, columns, shade == "truth", shows_gaps=True)
            yield replace(line, known_from=known, known_until=_sound_until(comparison, track))


def _sound_until(comparison: Comparison, track: Track) -> float | None:
    """A track that diverges must flatten no chart."""
    aligned = comparison.alignments.get(track.name)
    stamp = aligned.sound_until if aligned else None
    return None if stamp is None else comparison.seconds(stamp).item()


def _map(comparison: Comparison) -> Chart:
    arrows = (each for each in _lines(comparison, x="x", y="y", yaw="yaw") if not each.dashed)
    series = [*arrows, *_lines(comparison, x="x", y="y")]
    return Chart("Tracks", series, "m", f"x across and y up, in {_world(comparison)}", "map")


def _errors(comparison: Comparison) -> Iterator[Chart]:
    reference = comparison.reference
    distances, headings = [], []
    for track, shade in _coloured(comparison):
        if track is not reference:
            ours, theirs = comparison.alignments[track.name].pair
            times, turns = comparison.seconds(ours.stamps), metrics.heading_errors(ours, theirs)
            errors = metrics.absolute_errors(ours, theirs, comparison.parts)
            line = _error_line(track.name, shade, times, errors)
            distances.append(replace(line, known_until=_sound_until(comparison, track)))
            if turns is not None:
                headings.append(_error_line(track.name, shade, times, np.degrees(turns)))
    for title, series, unit in (("Position", distances, "m"), ("Heading", headings, "deg")):
        if series:
            yield Chart(title, series, unit, f"against {reference.name}", limits=(0.0, None))


def _error_line(name: str, shade: str, times: Array, errors: Array) -> Series:
    columns = thinned({"t": times, "y": errors}, errors)
    settled = times.item(metrics.first_settled(errors))
    return Series("line", name, shade, columns, known_from=settled, shows_gaps=True)


def _settled(times: Array, values: Array) -> float:
    """A filter's jump from the origin to its first fix must flatten no chart."""
    return known_from(times, values, np.zeros(len(times))) or 0.0


def _states(comparison: Comparison) -> Iterator[Chart]:
    for name in STATES:
        if series := list(_lines(comparison, y=name)):
            unit, text = BUILT_IN[name]
            text = text.format(world=_world(comparison), body="the body frame")
            yield Chart(name, series, unit, text, wraps=name == "yaw")


def _world(comparison: Comparison) -> str:
    return f"the frame of {comparison.reference.name}"
