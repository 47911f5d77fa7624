"""summary.json, and the same in a few lines for the terminal."""

from collections.abc import Iterator, Sequence
from typing import Any

from kf_fusion.diagnosis.catalogue import Finding, Level
from kf_fusion.fields import GEODETIC
from kf_fusion.replay.run import ESTIMATE, Replay
from kf_fusion.replay.scores import Score

LEVEL_NAMES = {Level.OK: "note", Level.WARN: "warning", Level.ERROR: "problem"}


def summary(replay: Replay, findings: Sequence[Finding]) -> dict[str, Any]:
    fusion, origin = replay.fusion, replay.fusion.datum.origin
    return {
        "sensors": {
            name: {"received": counter.received, "fused": counter.fused, "dropped": counter.dropped}
            for name, counter in fusion.counters.items()
        },
        "duration": replay.statistics.duration,
        "estimates": replay.trajectories[ESTIMATE].count,
        "datum": origin and dict(zip(GEODETIC, origin, strict=True)),
        "calibration": {
            name: {"value": value, "sigma": sigma}
            for name, (value, sigma) in fusion.calibration.items()
        },
        "scores": {
            name: {"rmse": score.rmse, "coverage": score.coverage, "states": score.rmse_by_state}
            for name, score in replay.scores.items()
        },
        "findings": [
            {"level": LEVEL_NAMES[level], "sensor": sensor or None, "title": title, "text": text}
            for level, title, text, sensor in findings
        ],
        "warnings": replay.log.warnings,
    }


def terminal_lines(replay: Replay, findings: Sequence[Finding]) -> Iterator[str]:
    """Counts, scores and findings."""
    width = max(map(len, replay.fusion.counters))
    for name, counter in replay.fusion.counters.items():
        dropped = f" ({describe_drops(counter.dropped)})" if counter.dropped else ""
        yield f"{name:{width}}  {counter.fused} of {counter.received} fused{dropped}"
    for name, score in replay.scores.items():
        yield f"{name}: {describe_score(score)}"
    for finding in findings:
        yield f"{LEVEL_NAMES[finding.level]}: {finding}"


def describe_drops(dropped: dict[str, int]) -> str:
    """Counts by reason, the largest first."""
    ordered = sorted(dropped.items(), key=lambda item: -item[1])
    return ", ".join(f"{count} {reason}" for reason, count in ordered)


def describe_score(score: Score) -> str:
    """The RMSE and coverage as a phrase."""
    is_position = len(score.subject) == 2
    error = f"{score.rmse:.4g} {'m' if is_position else f'in {score.subject[0]}'}"
    bound = "ellipse" if is_position else "band"
    return f"RMSE {error}, {score.coverage:.0%} inside the 95% {bound}"
