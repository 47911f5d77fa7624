"""Leaves out the files that are of another time, and what a receiver's files say twice."""

import numpy as np

from kf_fusion.init_config.roles import GLOBAL, MOSTLY, Roles
from kf_fusion.init_config.signals import Signal
from kf_fusion.logs.log import WORLD_FRAME

#: Seconds between two files of one outing, and by which a sensor may miss those that locate it.
SAME_OUTING, NEAR = 86_400.0, 60.0
#: Degrees, about 2 cm, by which formats round one fix differently.
ROUNDING = 2e-7


def drop_unrelated_files(roles: Roles) -> None:
    """A bag's topics share a clock, but a folder may hold anything."""
    files = [signal for _, signal in roles.chosen if not signal.stream.message]
    if files:
        _drop_other_times(roles, files)
        _drop_other_forms(roles)
        _drop_unweighted_velocities(roles)


def _span(signal: Signal) -> tuple[float, float]:
    """Its first and last time. Only its first rows are at hand, so the last may be a guess."""
    first, length = float(signal.times[0]), float(np.ptp(signal.times))
    return first, first + length * max(1.0, signal.stream.count / len(signal.times))


def _gap(signal: Signal, others: list[Signal]) -> float:
    first, last = _span(signal)
    return min(max(start - last, first - end) for start, end in map(_span, others))


def _drop_other_times(roles: Roles, files: list[Signal]) -> None:
    locating = roles.of(*GLOBAL) or files
    longest = max(locating, key=lambda signal: np.ptp(_span(signal)))
    outing = [signal for signal in locating if _gap(signal, [longest]) < SAME_OUTING]
    for signal in files:
        if _gap(signal, outing) > NEAR:
            roles.drop(
                signal,
                f"it shares no time with {longest.name}. If the two began together, it needs "
                f"time_offset: {longest.times[0] - signal.times[0]:.3f}",
            )


def _drop_other_forms(roles: Roles) -> None:
    """Of one receiver's fixes in several formats, keep the form that states their noise."""
    forms = sorted(roles.of("gps"), key=lambda each: (-len(each.stated), -len(each.times)))
    kept: list[Signal] = []
    for signal in forms:
        if original := next((other for other in kept if _same_fixes(signal, other)), None):
            roles.drop(signal, f"it repeats {original.name}")
        else:
            kept.append(signal)


def _same_fixes(signal: Signal, other: Signal) -> bool:
    apart = [
        np.abs(signal.columns[field] - other.filled(field, signal.times))
        for field in ("latitude", "longitude")
    ]
    return bool((np.maximum(*apart) < ROUNDING).mean() > MOSTLY)


def _drop_unweighted_velocities(roles: Roles) -> None:
    for signal in roles.of("velocity"):
        if WORLD_FRAME in signal.stream.frames and not signal.stated and roles.of("gps"):
            reason = "it states no noise, and may be smoothed from the same fixes, and late"
            offer = {"type": "velocity", "frame": "world", "fuse": ["vx", "vy"], "sigma": 0.3}
            roles.drop(signal, reason, offer)
