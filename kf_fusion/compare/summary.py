"""A comparison's figures: as tables for the terminal and the page, and as JSON."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from kf_fusion.compare.comparison import Accuracy, Comparison
from kf_fusion.compare.notes import notes
from kf_fusion.diagnosis.units import with_unit
from kf_fusion.logs.tables.stamps import format_stamp
from kf_fusion.text_table import table_lines

ABSENT = "-"


class Figures(NamedTuple):
    """A table."""

    title: str
    explanation: str
    headings: list[str]
    rows: list[list[str]]


def tables(comparison: Comparison) -> Iterator[Figures]:
    axes = "x, y and z" if "z" in comparison.parts else "x and y"
    if comparison.truth:
        yield Figures(
            f"Error against {comparison.truth.name}",
            f"In {axes}. The relative error is that of each {comparison.delta:g} m of the path.",
            ["", *comparison.accuracy],
            _accuracy_rows(comparison),
        )
    if any(comparison.withheld.values()):
        yield Figures(
            "Error on withheld stretches",
            "Each config went without its locating sensors for a while, and predicted their "
            "readings. The error includes the readings' own. Topics and results cannot be rerun.",
            ["Config", "Sensor", "Withheld for", "Mean error"],
            [
                [name, sensor, with_unit(seconds, "s", 2), _metres(error)]
                for name, found in comparison.withheld.items()
                for sensor, seconds, error in found
            ],
        )
    if comparison.distances:
        yield Figures(
            "Distance between tracks",
            f"In {axes}. It shows where they disagree, and not which is right.",
            ["From", "To", "RMS", "Median", "Maximum"],
            [
                [*names, *map(_metres, (each.rmse, each.median, each.max))]
                for names, each in comparison.distances.items()
            ],
        )


def terminal_lines(comparison: Comparison) -> Iterator[str]:
    for title, explanation, headings, rows in tables(comparison):
        yield f"{title}. {explanation}"
        yield from (f"  {line}" for line in table_lines(headings, rows))
    yield from (f"note: {note}" for note in notes(comparison))


def as_json(comparison: Comparison) -> dict[str, Any]:
    """The content of comparison.json."""
    tracks = {}
    for name, (track, method, *_) in comparison.alignments.items():
        accuracy, withheld = comparison.accuracy.get(name), comparison.withheld.get(name)
        figures = {"accuracy": accuracy, "withheld": withheld}
        tracks[name] = {"kind": track.kind, "alignment": method, **_plain(figures)}
    return {
        "truth": comparison.truth.name if comparison.truth else None,
        "span": [float(format_stamp(stamp)) for stamp in comparison.span],
        "parts": comparison.parts,
        "delta": comparison.delta,
        "tracks": tracks,
        "distances": [
            {"from": first, "to": second, **each._asdict()}
            for (first, second), each in comparison.distances.items()
        ],
        "notes": list(notes(comparison)),
        "warnings": comparison.log.warnings,
    }


def _accuracy_rows(comparison: Comparison) -> list[list[str]]:
    def cells(name: str, found: Accuracy) -> dict[str, str]:
        _, ape, rpe, horizontal, fitted, heading, coverage = found
        return {
            "RMSE": _metres(ape.rmse),
            "Median": _metres(ape.median),
            "Mean": _metres(ape.mean),
            "Maximum": _metres(ape.max),
            "RMSE in x and y": _metres(horizontal) if "z" in comparison.parts else ABSENT,
            "Relative RMSE": _metres(rpe.rmse) if rpe else ABSENT,
            "Heading RMSE": ABSENT if heading is None else with_unit(math.degrees(heading), "deg"),
            "Inside own 95% ellipse": ABSENT if coverage is None else f"{coverage:.0%}",
            "Aligned by": comparison.alignments[name].method,
            "RMSE after a fit": _metres(fitted),
            "Poses": str(found.poses),
        }

    columns = [cells(*item) for item in comparison.accuracy.items()]
    rows = ([label, *(column[label] for column in columns)] for label in columns[0])
    return [row for row in rows if set(row[1:]) != {ABSENT}]


def _metres(value: float) -> str:
    return with_unit(value, "m") if math.isfinite(value) else "failed"


def _plain(value: Any) -> Any:
    """With named tuples as maps, and None for what JSON has no number for."""
    value = value._asdict() if hasattr(value, "_asdict") else value
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
