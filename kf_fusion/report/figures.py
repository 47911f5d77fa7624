"""The report's charts. Times are seconds after the first measurement."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.diagnosis.run_checks import CLIP
from kf_fusion.fields import POSITION
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.replay.run import ESTIMATE, SMOOTHED, Replay
from kf_fusion.replay.statistics import DROPPED, FUSED, GATED, SensorStatistics
from kf_fusion.report.chart import Chart, Span, span
from kf_fusion.report.markup import Markup, tag
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.textbook.gaussians import covariance_ellipse

MAP, WIDE, SMALL, STRIP = (1020, 620), (1020, 240), (500, 190), (1020, 78)
STYLES = {FUSED: "fused", GATED: "gated", DROPPED: "dropped"}
TIME = "time (s)"
#: Sigmas on either side that hold 95%.
BAND = 1.96
ELLIPSES = 40
LINE_POINTS = 2500
LABELLED_ANCHORS = 200


def track(replay: Replay) -> Markup:
    """The path from above, with measured positions, anchors and 95% ellipses."""
    fusion, trajectory = replay.fusion, replay.trajectories[ESTIMATE]
    axes = [fusion.names[index] for index in trajectory.plane]
    _, means, variances, cross = trajectory.rows()
    points, spreads = means[:, trajectory.plane], variances[:, trajectory.plane]
    anchors = {
        name: np.array([(*place, 0.0, 0.0)[POSITION.index(axis)] for axis in axes])
        for name, place in list(fusion.config.anchors.items())[:LABELLED_ANCHORS]
    }
    extent = np.ptp(points, axis=0).max()
    near = [place for place in anchors.values() if math.dist(place, points[0]) < 2 * extent]
    x, y = _xy(np.vstack([points, *near]))
    chart = Chart(span(x), span(y), MAP, same_scale=True)
    for index in np.unique(np.linspace(0, len(points) - 1, ELLIPSES).astype(int)):
        outline = _ellipse(spreads[index, 0], spreads[index, 1], cross.item(index))
        # One that covers the whole map would only tint it.
        if np.abs(outline).max() < extent / 2:
            chart.line(*_xy(points[index] + outline), "estimate ellipse")
    for name, sensor in fusion.sensors.items():
        for kind in (FUSED, GATED):
            measured = replay.statistics.sensors[name].rows(kind)[2]
            chart.dots(*_xy(_positions(sensor, measured, axes)), STYLES[kind])
    if replay.truth and set(axes) <= set(replay.truth.names):
        columns = [replay.truth.names.index(axis) for axis in axes]
        chart.line(*_xy(_thin(replay.truth.values)[:, columns]), "truth")
    for name, each in replay.trajectories.items():
        chart.line(*_xy(each.rows()[1][:, trajectory.plane]), name)
    for name, place in anchors.items():
        chart.label(*place, text=name)
    chart.label(*points[0], text="start")
    return _figure("", chart.render("The track", f"{axes[0]} (m)", f"{axes[1]} (m)"))


def states(replay: Replay) -> Iterator[Markup]:
    """Each state over time, in its 95% band."""
    times, means, variances, _ = replay.trajectories[ESTIMATE].rows()
    truth, turning = replay.truth, replay.fusion.assembly.layout.all_angles
    for index, name in enumerate(replay.fusion.names):
        mean, reach = means[:, index], BAND * np.sqrt(np.maximum(variances[:, index], 0.0))
        # The band of a state that is not yet known must not flatten all the rest.
        shown = np.minimum(reach, 2 * np.median(reach))
        chart = Chart(_time(replay), span(mean - shown, mean + shown, trim=0.1), SMALL)
        chart.band(times, mean - reach, mean + reach)
        wraps = index in turning
        if truth and name in truth.names:
            column = truth.values[:, truth.names.index(name)]
            chart.line(_seconds(replay, truth.stamps), _thin(column), "truth", wraps)
        for series, trajectory in replay.trajectories.items():
            chart.line(trajectory.rows()[0], trajectory.rows()[1][:, index], series, wraps)
        yield _figure(name, chart.render(f"The state {name}", TIME))


def innovations(replay: Replay, name: str) -> Iterator[Markup]:
    """Each component's normalised innovations, against the band that should hold 95%."""
    statistics = replay.statistics.sensors[name]
    for index, component in enumerate(replay.fusion.sensors[name].components):
        series = statistics.innovations[index]
        if not series.count:
            continue
        chart = Chart(_time(replay), (-CLIP, CLIP), SMALL)
        chart.band(np.array(_time(replay)), np.full(2, -BAND), np.full(2, BAND))
        for kind in (FUSED, GATED):
            times, values, _ = statistics.rows(kind)
            chart.dots(times, values[:, index], STYLES[kind], pinned=True)
        caption = f"{name}: {component} (mean {series.mean:+.2f}, RMS {series.rms:.2f})"
        yield _figure(caption, chart.render(f"Innovations of {name} {component}", TIME, "sigmas"))


def timeline(replay: Replay, name: str) -> Markup:
    """When a sensor's readings were fused, gated or dropped. Gaps stay blank."""
    statistics = replay.statistics.sensors[name]
    chart = Chart(_time(replay), (0.0, 1.0), STRIP)
    for kind, low, high in ((FUSED, 0.0, 0.55), (GATED, 0.55, 1.0), (DROPPED, 0.55, 0.8)):
        chart.bars(_stretches(statistics, kind), low, high, STYLES[kind])
    return _figure(name, chart.render(f"Timeline of {name}", TIME, y_ticks=False))


def error(replay: Replay) -> Markup:
    """The distance from truth, under the filter's own 95% bound in that direction."""
    first = replay.scores[ESTIMATE]
    top = span(first.errors, np.minimum(first.bounds, 3 * first.errors.max()), trim=1.0)[1]
    chart = Chart(_time(replay), (0.0, max(1.2 * top, 1e-9)), WIDE)
    times = _seconds(replay, first.stamps)
    chart.band(times, 0 * times, np.nan_to_num(_thin(first.bounds)))
    for name in (ESTIMATE, SMOOTHED):
        if score := replay.scores.get(name):
            chart.line(_seconds(replay, score.stamps), _thin(score.errors), name)
    label = ", ".join(first.subject) + " error"
    return _figure("", chart.render("Error against truth", TIME, label))


def _figure(caption: str, svg: Markup) -> Markup:
    return tag("figure", *([tag("figcaption", caption)] if caption else []), svg)


def _time(replay: Replay) -> Span:
    return 0.0, max(replay.statistics.duration, 1e-3)


def _xy(points: Array) -> tuple[Array, Array]:
    return points[:, 0], points[:, 1]


def _thin(rows: Array) -> Array:
    return rows[:: len(rows) // LINE_POINTS + 1]


def _seconds(replay: Replay, stamps: Array) -> Array:
    return (_thin(stamps) - float(replay.statistics.origin)) / NANOSECONDS


def _ellipse(xx: float, yy: float, xy: float) -> Array:
    major, minor, angle = covariance_ellipse([[xx, xy], [xy, yy]])
    turn = np.linspace(0, math.tau, 37)
    outline = (major * np.cos(turn) + 1j * minor * np.sin(turn)) * np.exp(1j * angle)
    return np.column_stack([outline.real, outline.imag])


def _positions(sensor: Sensor[Any], measured: Array, axes: list[str]) -> Array:
    """Where the readings of a position sensor or a fixed radar put the target."""
    columns = dict(zip(sensor.components, measured.T, strict=True))
    if sensor.settings.type == "radar" and {"range", "bearing"} <= columns.keys():
        bearing, elevation = columns["bearing"], np.nan_to_num(columns.get("elevation", 0.0))
        with np.errstate(all="ignore"):
            ground = columns["range"] * np.cos(elevation)
            sight = [ground * np.cos(bearing), ground * np.sin(bearing), ground * np.tan(elevation)]
            world = sensor.site.rotation @ sight + sensor.site.offset[:, None]
        columns = dict(zip(POSITION, world, strict=True))
    if not set(axes) <= columns.keys():
        return np.empty((0, 2))
    return np.column_stack([columns[axis] for axis in axes])


def _stretches(statistics: SensorStatistics, kind: int) -> list[Span]:
    """The times with readings of this kind. The wait between two ordinary ones is no gap."""
    width = statistics.timeline.width
    bridged = 2 * statistics.period if kind == FUSED else 0.0
    stretches: list[Span] = []
    for start in (np.flatnonzero(statistics.timeline.counts[:, kind]) * width).tolist():
        joins = stretches and start - stretches[-1][1] <= bridged
        stretches.append((stretches.pop()[0] if joins else start, start + width))
    return stretches
