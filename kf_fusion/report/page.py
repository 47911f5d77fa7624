"""Assembles the report: findings, then charts."""

import re
from collections.abc import Iterator, Sequence
from importlib.resources import files
from math import nan

from kf_fusion.diagnosis.catalogue import Finding
from kf_fusion.logs.tables.stamps import format_stamp
from kf_fusion.replay.run import ESTIMATE, LEVEL_NAMES, Replay, describe_drops, describe_score
from kf_fusion.report import figures
from kf_fusion.report.markup import Markup, join, table, tag

# The policy is a second guard: should a name ever slip through as markup, it can do nothing.
_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)
_SETTING = re.compile(r"\b((?:sensors|model|datum)\.[\w.]*\w)")


def report(replay: Replay, findings: Sequence[Finding]) -> str:
    title = f"Replay of {replay.log.path.resolve().name}"
    style = Markup(files(__package__).joinpath("report.css").read_text(encoding="utf-8"))
    head = tag("head", _HEAD, tag("title", title), tag("style", style))
    body = tag("body", tag("h1", title), _outline(replay), *_sections(replay, findings))
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _outline(replay: Replay) -> Markup:
    config, run = replay.fusion.config, replay.statistics
    return tag(
        "p",
        f"{config.source}: {config.filter}, {config.model.type} model. "
        f"{run.duration:.1f} s from t = {format_stamp(run.origin)}, the charts' time 0.",
    )


def _sections(replay: Replay, findings: Sequence[Finding]) -> Iterator[Markup]:
    trajectory, active = replay.trajectories[ESTIMATE], list(replay.sources)
    series = [*replay.trajectories, *(["truth"] if replay.truth else [])]
    yield _section("findings", "Findings", tag("ul", *_findings(replay, findings)))
    yield _section("sensors", "Sensors", _counts(replay))
    if trajectory.count and len(trajectory.plane) == 2:
        key = _key("Dots are measured positions; ellipses hold 95%.", *series, "fused", "gated")
        yield _section("track", "Track", key, figures.track(replay))
    if ESTIMATE in replay.scores:
        key = _key("The band is the filter's own 95% bound.", *replay.scores)
        yield _section("error", "Error against truth", key, figures.error(replay), _errors(replay))
    if trajectory.count:
        key = _key("In SI units and radians. Bands hold 95%.", *series)
        yield _section("states", "States", key, _grid(*figures.states(replay)))
        key = _key("Measured minus predicted. The band should hold 95%.", "fused", "gated")
        charts = (chart for name in active for chart in figures.innovations(replay, name))
        yield _section("innovations", "Innovations", key, _grid(*charts))
    key = _key("Blank stretches are gaps.", "fused", "gated", "dropped")
    strips = (figures.timeline(replay, name) for name in active)
    yield _section("timeline", "Gaps and drops", key, *strips)
    if calibration := replay.fusion.calibration:
        rows = (
            [name, f"{value:.5g}", f"{sigma:.2g}"] for name, (value, sigma) in calibration.items()
        )
        yield _section("calibration", "Calibration", table(["State", "Final value", "Sigma"], rows))


def _findings(replay: Replay, findings: Sequence[Finding]) -> list[Markup]:
    items = []
    for level, title, text, sensor in findings:
        heading = f"{title} ({sensor})" if sensor else title
        items.append((-level, LEVEL_NAMES[level], heading, text[0].upper() + text[1:]))
    items += [(-1, "warning", "Recording", warning) for warning in replay.log.warnings]
    if all(item[1] == "note" for item in items):
        text = "Few readings were dropped, and no sensor strays further than its stated noise."
        items.insert(0, (0, "note", "Nothing is amiss", text))
    if score := replay.scores.get(ESTIMATE):
        items.append((0, "note", "Against truth", f"{describe_score(score)}."))
    return [
        tag("li", tag("b", heading), _with_settings_marked(text), class_=style)
        for _, style, heading, text in sorted(items, key=lambda item: item[0])
    ]


def _with_settings_marked(text: str) -> Markup:
    pieces = _SETTING.split(text)
    return join(tag("code", piece) if index % 2 else piece for index, piece in enumerate(pieces))


def _counts(replay: Replay) -> Markup:
    rows = []
    for name, counter in replay.fusion.counters.items():
        streams, period = replay.sources.get(name), replay.statistics.sensors[name].period
        source = "disabled" if streams is None else ", ".join(stream.name for stream in streams)
        rate = f"{1 / period:.3g}" if period else ""
        counts = str(counter.received), str(counter.fused), describe_drops(counter.dropped)
        rows.append([name, counter.sensor.settings.type, source, rate, *counts])
    return table(["Sensor", "Type", "Source", "Rate (Hz)", "Received", "Fused", "Dropped"], rows)


def _errors(replay: Replay) -> Markup:
    names = list(replay.scores[ESTIMATE].rmse_by_state)
    rows = (
        [
            series,
            describe_score(score),
            *(f"{score.rmse_by_state.get(name, nan):.3g}" for name in names),
        ]
        for series, score in replay.scores.items()
    )
    return table(["", "Without the first tenth", *(f"RMSE of {name}" for name in names)], rows)


def _section(name: str, title: str, *content: Markup) -> Markup:
    return tag("section", tag("h2", title), *content, id=name)


def _key(text: str, *styles: str) -> Markup:
    return tag("p", *(tag("span", style, class_=style) for style in styles), text, class_="key")


def _grid(*charts: Markup) -> Markup:
    return tag("div", *charts, class_="charts")
