"""summary.json, and the same in a few lines for the terminal."""

from collections.abc import Iterator, Sequence
from typing import Any

from kf_fusion.analysis.findings import Remark
from kf_fusion.analysis.replay import ESTIMATE, Replay
from kf_fusion.analysis.scores import Score
from kf_fusion.fields import GEODETIC
from kf_fusion.live.diagnoses import Level

LEVEL_NAMES = {Level.OK: "note", Level.WARN: "warning", Level.ERROR: "problem"}


def summary(replay: Replay, remarks: Sequence[Remark]) -> dict[str, Any]:
    """The contents of summary.json."""
    fusion, origin = replay.fusion, replay.fusion.datum.origin
    return {
        "sensors": {
            name: {"received": tally.received, "fused": tally.fused, "dropped": tally.dropped}
            for name, tally in fusion.tallies.items()
        },
        "duration": replay.digest.duration,
        "estimates": replay.courses[ESTIMATE].count,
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
            for sensor, (level, title, text) in remarks
        ],
        "warnings": replay.log.warnings,
    }


def terminal_lines(replay: Replay, remarks: Sequence[Remark]) -> Iterator[str]:
    """Counts, scores and findings."""
    width = max(map(len, replay.fusion.tallies))
    for name, tally in replay.fusion.tallies.items():
        dropped = f" ({describe_drops(tally.dropped)})" if tally.dropped else ""
        yield f"{name:{width}}  {tally.fused} of {tally.received} fused{dropped}"
    for name, score in replay.scores.items():
        yield f"{name}: {describe_score(score)}"
    for remark in remarks:
        yield f"{LEVEL_NAMES[remark.finding.level]}: {remark}"


def describe_drops(dropped: dict[str, int]) -> str:
    """Counts by reason, the largest first."""
    ordered = sorted(dropped.items(), key=lambda item: -item[1])
    return ", ".join(f"{count} {reason}" for reason, count in ordered)


def describe_score(score: Score) -> str:
    """The error against truth."""
    is_position = len(score.subject) == 2
    error = f"{score.rmse:.4g} {'m' if is_position else f'in {score.subject[0]}'}"
    bound = "ellipse" if is_position else "band"
    return f"RMSE {error}, {score.coverage:.0%} inside the 95% {bound}"
