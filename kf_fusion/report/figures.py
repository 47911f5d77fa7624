"""The charts of a replay. Times are seconds after the first measurement."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.diagnosis.sensor_checks import CLIP
from kf_fusion.diagnosis.units import state_meanings, world_frame
from kf_fusion.fields import POSITION
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.replay.readings import as_states
from kf_fusion.replay.run import ESTIMATE, Replay
from kf_fusion.replay.statistics import DROPPED, FUSED, GATED, SensorStatistics
from kf_fusion.report.charts import BAND, Chart, Series, colour, known_from, thinned

LABELLED_ANCHORS = 200
#: A sensor that was set aside for more than this share of a run shades only its own charts.
THROUGHOUT = 0.9


class Readings(NamedTuple):
    """One sensor's readings that were used, or those that the gate rejected."""

    sensor: str
    is_rejected: bool
    colour: str
    times: Array
    innovations: Array
    by_state: dict[str, Array]

    def dots(self, **columns: Array) -> Series:
        name = f"{self.sensor} {'rejected' if self.is_rejected else 'readings'}"
        columns = {"t": self.times, **columns}
        return Series("dots", name, self.colour, columns, crosses=self.is_rejected)


class Figures:
    """The charts of one finished replay."""

    def __init__(self, replay: Replay) -> None:
        self._replay, self._fusion = replay, replay.fusion
        self._duration = replay.statistics.duration
        self._rows = {name: each.rows() for name, each in replay.trajectories.items()}
        self._colours = {name: colour(index) for index, name in enumerate(replay.sources)}
        self._readings = [self._read(name, k) for k in (FUSED, GATED) for name in replay.sources]
        self._set_aside = {name: self._spells(name) for name in replay.sources}
        self._shades = [self._spells(name, THROUGHOUT * self._duration) for name in replay.sources]

    def track(self) -> Chart:
        """The path, with measured positions, anchors, headings and 95% ellipses."""
        names, plane = self._fusion.names, self._replay.trajectories[ESTIMATE].plane
        x, y = axes = [names[index] for index in plane]
        times, means, variances, cross = self._rows[ESTIMATE]
        path = {"t": times, "x": means[:, plane[0]], "y": means[:, plane[1]]}
        spread = {
            "var_x": variances[:, plane[0]],
            "var_y": variances[:, plane[1]],
            "cov_x_y": cross,
        }
        series = [Series("ellipses", "95% ellipse", ESTIMATE, path | spread)]
        series += [
            each.dots(x=each.by_state[x], y=each.by_state[y])
            for each in self._readings
            if {x, y} <= each.by_state.keys()
        ]
        series += self._truth(x=x, y=y)
        series += self._lines(x=plane[0], y=plane[1])
        if "yaw" in names:
            headings = path | {"yaw": means[:, names.index("yaw")]}
            series.append(Series("arrows", "heading", ESTIMATE, headings))
        series.append(self._anchors(axes))
        frame = f"{x} across and {y} up, in the world frame ({world_frame(self._fusion)})"
        return Chart("Track", series, "m", frame, "map", axes=axes)

    def error(self) -> Chart:
        """The distance from truth, under the filter's own 95% bound in that direction."""
        first = self._replay.scores[ESTIMATE]
        times = self._seconds(first.stamps)
        start = known_from(times, first.errors, first.bounds)
        bound = thinned({"t": times, "y": 0 * times, "reach": first.bounds}, first.errors)
        band = Series("band", "95% bound", ESTIMATE, bound, known_from=start, shows_gaps=True)
        series = [*self._shades, band]
        for name, score in self._replay.scores.items():
            errors = thinned({"t": self._seconds(score.stamps), "y": score.errors}, score.errors)
            series.append(Series("line", name, name, errors, known_from=start, shows_gaps=True))
        title = f"Error in {' and '.join(first.subject)}"
        explanation = "the distance from truth, and the filter's own bound in that direction"
        return Chart(title, series, first.unit, explanation, limits=(0.0, None))

    def states(self) -> Iterator[Chart]:
        """Each state over time, in its 95% band, with the readings of it."""
        times, means, variances, _ = self._rows[ESTIMATE]
        angles = self._fusion.assembly.layout.all_angles
        for index, (name, (unit, text)) in enumerate(state_meanings(self._fusion).items()):
            reach = BAND * np.sqrt(np.maximum(variances[:, index], 0.0))
            band = {"t": times, "y": means[:, index], "reach": reach}
            series = [
                *self._shades,
                Series("band", "95% bound", ESTIMATE, band, known_from=self._known_from(index)),
                *(
                    each.dots(y=each.by_state[name])
                    for each in self._readings
                    if name in each.by_state
                ),
                *self._truth(y=name),
                *self._lines(y=index),
            ]
            yield Chart(name, series, unit, text, wraps=index in angles)

    def innovations(self, name: str) -> Iterator[Chart]:
        """Each component's normalised innovations, against the band that should hold 95%."""
        band = {"t": np.array([0.0, self._duration]), "y": np.zeros(2), "reach": np.full(2, BAND)}
        backdrop = [self._set_aside[name], Series("band", "95% bound", ESTIMATE, band)]
        own = [each for each in self._readings if each.sensor == name]
        for index, component in enumerate(self._fusion.sensors[name].components):
            summary = self._replay.statistics.sensors[name].innovations[index]
            if summary.count:
                series = [*backdrop, *(each.dots(y=each.innovations[:, index]) for each in own)]
                figures = f"mean {summary.mean:+.2f}, RMS {summary.rms:.2f}"
                yield Chart(f"{name}: {component}", series, "sigmas", figures, limits=(-CLIP, CLIP))

    def timeline(self, name: str) -> Chart:
        """When a sensor's readings were used, rejected or dropped. Gaps stay blank."""
        statistics = self._replay.statistics.sensors[name]
        lanes = (
            (FUSED, "readings", self._colours[name], (0.0, 0.55)),
            (GATED, "rejected", "rejected", (0.55, 1.0)),
            (DROPPED, "dropped", "dropped", (0.55, 0.8)),
        )
        bars = (
            Series("spans", f"{name} {word}", shade, _stretches(statistics, kind), heights=heights)
            for kind, word, shade, heights in lanes
        )
        return Chart(name, [self._set_aside[name], *bars], kind="strip", limits=(0.0, 1.0))

    def _read(self, name: str, kind: int) -> Readings:
        times, innovations, measured = self._replay.statistics.sensors[name].rows(kind)
        by_state = as_states(self._fusion.sensors[name], measured)
        shade = "rejected" if kind == GATED else self._colours[name]
        return Readings(name, kind == GATED, shade, times, innovations, by_state)

    def _spells(self, name: str, longest: float = math.inf) -> Series:
        """The spans in which a sensor was set aside."""
        spans, labels = [], []
        last = self._replay.statistics.origin + self._duration * NANOSECONDS
        for fault in self._fusion.fault_log.spells(name):
            start, end = self._seconds(np.array([fault.start, fault.end or last]))
            if fault.set_aside and end - start <= longest:
                spans.append((start, end))
                labels.append(f"{fault.kind}: {', '.join(fault.parts)}")
        return Series(
            "spans", f"{name} set aside", self._colours[name], _spans(spans), labels=labels
        )

    def _lines(self, **states: int) -> Iterator[Series]:
        """The estimate and any smoothed one, with these states as the named columns."""
        start = max(self._known_from(index) or 0.0 for index in states.values())
        for name, (times, means, _, _) in self._rows.items():
            columns = {"t": times} | {key: means[:, index] for key, index in states.items()}
            yield Series("line", name, name, columns, known_from=start)

    def _truth(self, **states: str) -> Iterator[Series]:
        truth = self._replay.truth
        if truth and set(states.values()) <= set(truth.names):
            columns = {key: truth.values[:, truth.names.index(s)] for key, s in states.items()}
            columns = thinned({"t": self._seconds(truth.stamps)} | columns)
            yield Series("line", "truth", "truth", columns, dashed=True, shows_gaps=True)

    def _known_from(self, state: int) -> float | None:
        times, means, variances, _ = self._rows[ESTIMATE]
        return known_from(times, means[:, state], np.sqrt(np.maximum(variances[:, state], 0.0)))

    def _anchors(self, axes: list[str]) -> Series:
        anchors = dict(list(self._fusion.config.anchors.items())[:LABELLED_ANCHORS])
        places = np.reshape([(*place, 0.0, 0.0)[:3] for place in anchors.values()], (-1, 3))
        x, y = (places[:, POSITION.index(axis)] for axis in axes)
        return Series("places", "anchors", "truth", {"x": x, "y": y}, labels=list(anchors))

    def _seconds(self, stamps: Array) -> Array:
        return np.asarray((stamps - float(self._replay.statistics.origin)) / NANOSECONDS)


def _stretches(statistics: SensorStatistics, kind: int) -> dict[str, Array]:
    """The times with readings of this kind. The wait between two ordinary ones is no gap."""
    width = statistics.timeline.width
    bridged = 2 * statistics.period if kind == FUSED else 0.0
    stretches: list[tuple[float, float]] = []
    for start in (np.flatnonzero(statistics.timeline.counts[:, kind]) * width).tolist():
        joins = stretches and start - stretches[-1][1] <= bridged
        stretches.append((stretches.pop()[0] if joins else start, start + width))
    return _spans(stretches)


def _spans(pairs: list[tuple[float, float]]) -> dict[str, Array]:
    return dict(zip(("t", "end"), np.reshape(pairs, (-1, 2)).T, strict=True))
