"""What a chart shows, as data for the page's script. Times are seconds on the shared axis."""

import base64
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.diagnosis.gaps import longest_step
from kf_fusion.replay.scores import START_UP
from kf_fusion.report.markup import Markup, tag

#: Sigmas on either side that hold 95%.
BAND = 1.96
#: The most points of a line, for a file that opens quickly.
LINE_POINTS = 10_000
#: A value beyond this is not drawn, since float32 could not hold it.
LARGEST = 1e30
#: A sigma of up to this many times the lower quartile is an ordinary one.
ORDINARY = 5.0
#: The colours that the style sheet has for sensors and tracks.
PALETTE = 8


@dataclass(frozen=True)
class Series:
    """Marks of one kind. A click on its name hides every series of that name.

    | kind     | columns besides t   | on a map, besides t, x and y |
    | line     | y                   |                              |
    | dots     | y                   |                              |
    | band     | y, reach            |                              |
    | spans    | end                 |                              |
    | arrows   |                     | yaw                          |
    | ellipses |                     | var_x, var_y, cov_x_y        |
    | places   |                     | (no t)                       |
    """

    kind: str
    name: str
    #: A variable of the style sheet.
    colour: str
    columns: dict[str, Array]
    dashed: bool = False
    #: Crosses do not count for the scale, and stay at the edge if they lie beyond it.
    crosses: bool = False
    #: What comes before the first time, or after the second, does not count for the scale.
    known_from: float | None = None
    known_until: float | None = None
    #: The shares of the height between which spans are solid. Otherwise they shade all of it.
    heights: tuple[float, float] | None = None
    #: One for each place or span.
    labels: Sequence[str] = ()
    #: Whether a line or a band is left out where its times have a gap.
    shows_gaps: bool = False


@dataclass(frozen=True)
class Chart:
    """A chart over time, a strip of spans over time, or a map."""

    title: str
    series: Sequence[Series]
    unit: str = ""
    explanation: str = ""
    kind: str = "time"
    #: The ends of the vertical axis; each is fitted to what is in view if it is None.
    limits: tuple[float | None, float | None] = (None, None)
    #: Whether the values are angles that wrap at pi.
    wraps: bool = False
    #: The names of a map's axes.
    axes: Sequence[str] = ("x", "y")


@dataclass
class Charts:
    """The charts of one page. A column that several series share is stored once."""

    duration: float
    _charts: list[dict[str, Any]] = field(default_factory=list)
    _columns: dict[tuple[float, bytes], int] = field(default_factory=dict)

    def figure(self, chart: Chart) -> Markup:
        """Add a chart, and return the element in which the script draws it."""
        series = []
        for each in chart.series:
            columns = dict(each.columns)
            if chart.wraps and "y" in columns:  # Truth and readings may count on past a full turn.
                columns["y"] = (columns["y"] + math.pi) % math.tau - math.pi
            if np.isfinite(list(columns.values())[-1]).any():
                stored = {name: self._store(column) for name, column in columns.items()}
                step = longest_step(columns["t"]) if each.shows_gaps else LARGEST
                series.append(vars(each) | {"columns": stored, "longest_step": step})
        self._charts.append(vars(chart) | {"series": series})
        title = tag("b", f"{chart.title} ({chart.unit})" if chart.unit else chart.title)
        caption = tag("figcaption", title, " ", chart.explanation)
        return tag("figure", caption, class_=chart.kind, data_chart=len(self._charts) - 1)

    def as_json(self) -> Markup:
        """Safe inside a script element, which no text can end without a less-than sign."""
        columns = [[offset, base64.b64encode(data).decode()] for offset, data in self._columns]
        content = {"duration": self.duration, "charts": self._charts, "columns": columns}
        return Markup(json.dumps(content, separators=(",", ":")).replace("<", "\\u003c"))

    def _store(self, column: Array) -> int:
        """As float32, less the value nearest to zero, so that UTM coordinates keep millimetres."""
        values = np.where(np.abs(column) < LARGEST, column, np.nan)
        known = values[~np.isnan(values)]
        offset = float(known[np.abs(known).argmin()]) if len(known) else 0.0
        key = offset, (values - offset).astype("<f4").tobytes()
        return self._columns.setdefault(key, len(self._columns))


def colour(index: int) -> str:
    """The colour of the sensor or track with this index."""
    return f"series{index % PALETTE}"


def thinned(columns: dict[str, Array], peaks: Array | None = None) -> dict[str, Array]:
    """At most LINE_POINTS rows: evenly spaced, or where `peaks` is largest in each run of rows."""
    count = len(columns["t"])
    stride = -(-count // LINE_POINTS) or 1
    rows = np.arange(0, count, stride)
    if peaks is not None and count:
        runs = np.pad(np.nan_to_num(peaks), (0, -count % stride), constant_values=-1.0)
        rows = rows + runs.reshape(-1, stride).argmax(axis=1)
    return {name: column[rows] for name, column in columns.items()}


def known_from(times: Array, values: Array, sigmas: Array) -> float | None:
    """When a state stops being a mere guess.

    That is once its sigma is ordinary, or small beside its travels; and after any jump during
    start-up that dwarfs all that follows, as when a provisional start meets the first fix.
    """
    usable = np.isfinite(values) & np.isfinite(sigmas)
    if not usable.any():
        return None
    times, values, sigmas = times[usable], values[usable], sigmas[usable]
    limit = ORDINARY * np.quantile(sigmas, 0.25)
    first = np.argmax(sigmas <= max(limit, np.ptp(values[sigmas <= limit])))
    to_come = (np.maximum.accumulate(values[::-1]) - np.minimum.accumulate(values[::-1]))[::-1]
    is_early = times[:-1] < times[0] + START_UP * (times[-1] - times[0])
    jumps = np.flatnonzero(is_early & (np.abs(np.diff(values)) > ORDINARY * to_come[1:]))
    return float(times[(jumps + 1).max(initial=first)])
