"""Assembles the report of a replay: findings, then charts."""

import re
import shlex
from collections.abc import Iterator, Sequence
from math import nan

from kf_fusion.diagnosis.catalogue import Finding
from kf_fusion.diagnosis.units import state_meanings, with_unit
from kf_fusion.logs.tables.stamps import format_stamp
from kf_fusion.replay.run import ESTIMATE, LEVEL_NAMES, Replay, describe_drops
from kf_fusion.report.charts import Charts
from kf_fusion.report.document import document, explorer, section
from kf_fusion.report.figures import Figures
from kf_fusion.report.markup import Markup, join, table, tag

_SETTING = r"(?:sensors|model|datum)\.[\w.]*\w"
_TIMES = r"[Ff]rom [\d.]+ to [\d.]+ s|from [\d.]+ s on|at [\d.]+ s"


def report(replay: Replay, findings: Sequence[Finding], overrides: Sequence[str] = ()) -> bytes:
    """The page. `overrides` are the values of `--set`."""
    charts = Charts(replay.statistics.duration)
    content = [
        _outline(replay, overrides),
        section("findings", "Findings", tag("ul", *_findings(replay, findings))),
        section("sensors", "Sensors", _counts(replay)),
        _charts(replay, charts),
        *_calibration(replay),
    ]
    return document(f"Replay of {replay.log.path.resolve().name}", content, charts)


def as_flags(overrides: Sequence[str]) -> str:
    """As they were typed, each after a space."""
    return "".join(f" --set {shlex.quote(each)}" for each in overrides)


def _outline(replay: Replay, overrides: Sequence[str]) -> Markup:
    config, run = replay.fusion.config, replay.statistics
    return tag(
        "p",
        tag("code", config.source + as_flags(overrides)),
        f" {config.filter}, {config.model.type} model. "
        f"{run.duration:.1f} s from t = {format_stamp(run.origin)}, the charts' time 0.",
        id="outline",
    )


def _charts(replay: Replay, charts: Charts) -> Markup:
    figures, trajectory = Figures(replay), replay.trajectories[ESTIMATE]
    has_track = trajectory.count and len(trajectory.plane) == 2
    track, sections = charts.figure(figures.track()) if has_track else None, []
    if ESTIMATE in replay.scores:
        error = charts.figure(figures.error())
        sections.append(section("error", "Error against truth", error, _errors(replay)))
    if trajectory.count:
        note = tag(
            "p", "Dots are raw readings, before any lever arm or calibration is allowed for."
        )
        sections.append(section("states", "States", note, *map(charts.figure, figures.states())))
        note = tag("p", "Measured minus predicted. A sound sensor has a mean of 0 and an RMS of 1.")
        each = (chart for name in replay.sources for chart in figures.innovations(name))
        sections.append(section("innovations", "Innovations", note, *map(charts.figure, each)))
    note = tag("p", "Blank stretches are gaps. The gate rejects; other reasons drop.")
    strips = (charts.figure(figures.timeline(name)) for name in replay.sources)
    return explorer(track, [*sections, section("timeline", "Gaps and drops", note, *strips)])


def _findings(replay: Replay, findings: Sequence[Finding]) -> list[Markup]:
    items = []
    for level, title, text, sensor in findings:
        heading = f"{title} ({sensor})" if sensor else title
        items.append((-level, LEVEL_NAMES[level], heading, text[0].upper() + text[1:]))
    items += [(-1, "warning", "Recording", warning) for warning in replay.log.warnings]
    if not items:
        text = "Few readings were dropped, and no sensor strays further than its stated noise."
        items.append((0, "note", "Nothing is amiss", text))
    if score := replay.scores.get(ESTIMATE):
        items.append((0, "note", "Against truth", f"{score}."))
    return [
        tag("li", tag("b", heading), marked(text), class_=style)
        for _, style, heading, text in sorted(items, key=lambda item: item[0])
    ]


def marked(text: str) -> Markup:
    """With settings as code, and spans of time as buttons that zoom to them."""
    pieces = enumerate(re.split(rf"\b({_SETTING})|\b({_TIMES})\b", text))
    names = ("", "code", "button")
    return join(tag(names[at % 3], piece) if at % 3 else piece for at, piece in pieces if piece)


def _counts(replay: Replay) -> Markup:
    rows = []
    for name, counter in replay.fusion.counters.items():
        streams, period = replay.sources.get(name), replay.statistics.sensors[name].period
        source = "disabled" if streams is None else ", ".join(stream.name for stream in streams)
        rate = with_unit(1 / period, "") if period else ""
        counts = str(counter.received), str(counter.fused), describe_drops(counter.dropped)
        rows.append([name, counter.sensor.settings.type, source, rate, *counts])
    return table(["Sensor", "Type", "Source", "Rate (Hz)", "Received", "Fused", "Dropped"], rows)


def _errors(replay: Replay) -> Markup:
    scores, meanings = replay.scores.values(), state_meanings(replay.fusion)
    rows = [
        ["RMSE", *(with_unit(score.rmse, score.unit) for score in scores)],
        ["Largest error", *(with_unit(score.largest, score.unit) for score in scores)],
        ["Inside the 95% bound", *(f"{score.coverage:.0%}" for score in scores)],
    ]
    for name in replay.scores[ESTIMATE].rmse_by_state:
        values = (score.rmse_by_state.get(name, nan) for score in scores)
        rows.append([f"RMSE of {name}", *(with_unit(v, meanings[name].unit) for v in values)])
    return table(["Without the first tenth", *replay.scores], rows)


def _calibration(replay: Replay) -> Iterator[Markup]:
    meanings = state_meanings(replay.fusion)
    rows = []
    for name, (value, sigma) in replay.fusion.calibration.items():
        unit, text = meanings[name]
        rows.append([name, with_unit(value, unit, 5), with_unit(sigma, unit, 2), text])
    if rows:
        headings = ["State", "Final value", "Sigma", "Meaning"]
        yield section("calibration", "Calibration", table(headings, rows))
