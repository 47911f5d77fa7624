"""Judges a sensor by its outcomes and innovations, for both the node and a replay."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kf_fusion.diagnosis.catalogue import Diagnosis, Finding
from kf_fusion.engine.loop.counters import NIS_MEMORY, SensorCounters
from kf_fusion.filters.layout import Layout
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.settings import per_component

#: Each drop reason's diagnosis, and the share of a few seconds' readings that is tolerated.
DROPS = {
    Outcome.TOO_LATE: (Diagnosis.TOO_LATE, 0.1),
    Outcome.FUTURE: (Diagnosis.FUTURE, 0.1),
    Outcome.DUPLICATE: (Diagnosis.DUPLICATE, 0.2),
    Outcome.MALFORMED: (Diagnosis.MALFORMED, 0.0),
    Outcome.NO_FIX: (Diagnosis.NO_FIX, 0.5),
    Outcome.UNSET_STATUS: (Diagnosis.UNSET_STATUS, 0.5),
    Outcome.NO_DATUM: (Diagnosis.NO_DATUM, 0.5),
    Outcome.NO_TRANSFORM: (Diagnosis.NO_TRANSFORM, 1.0),  # the topic checks name the frame
    Outcome.MISSING: (Diagnosis.EMPTY, 0.8),
    Outcome.OUT_OF_RANGE: (Diagnosis.EMPTY, 0.8),
    Outcome.UNKNOWN_ID: (Diagnosis.UNKNOWN_ID, 0.2),
    Outcome.GATED: (Diagnosis.GATED, 0.3),
    Outcome.FAILED: (Diagnosis.FAILED, 0.0),
    Outcome.OVERLOAD: (Diagnosis.OVERLOAD, 0.01),
}
#: The share that is tolerated over a whole run, whatever the reason.
TOLERATED = 0.05
#: The RMS of normalised innovations is consistent with the stated noise between these.
LOWEST_RMS, HIGHEST_RMS = 0.3, 1.5
#: Normalised innovations are clipped to this, so that outliers do not dominate.
CLIP = 5.0
NO_DETAILS = {"latency": "", "example": "", "problem": "they cannot be read", "backend": ""}


class Window(NamedTuple):
    """A sensor's statistics over the node's last few seconds, or over a whole run."""

    outcomes: Counter[str]
    #: Readings given the default sigma.
    assumed_noise: int
    #: The RMS of the normalised innovations, and their number.
    rms: float
    samples: int
    is_whole_run: bool = False
    details: Mapping[str, str] = NO_DETAILS
    #: That RMS for each component, which tells whose sigma is at fault.
    rms_by_component: Mapping[str, float] = {}


def sensor_findings(counter: SensorCounters, window: Window) -> Iterator[Finding]:
    """Why readings were dropped, and whether the innovations fit the stated noise."""
    name, outcomes, total = counter.sensor.name, window.outcomes, window.outcomes.total()
    if not total:
        return
    sigma = sigma_to_raise(counter, window.rms_by_component)
    for reason, (diagnosis, tolerated) in DROPS.items():
        share = outcomes[reason.value] / total
        if window.is_whole_run and reason is Outcome.NO_FIX and share == 1.0:
            yield Diagnosis.NO_USABLE_FIX(sensor=name)
        elif share > (TOLERATED if window.is_whole_run else tolerated):
            yield diagnosis(sensor=name, share=share, sigma=sigma, **window.details)
    if window.assumed_noise > TOLERATED * total:
        unset = [part for part in counter.sensor.fused if part not in _configured(counter)]
        yield Diagnosis.NOISE_ASSUMED(sensor=name, sigma=_sigma_setting(counter, unset))
    elif window.samples >= NIS_MEMORY:
        # The RMS of n unit normal samples has a standard error of 1 / sqrt(2 n).
        margin = 1 / math.sqrt(2 * window.samples)
        if window.rms > HIGHEST_RMS + 2 * margin:
            yield Diagnosis.NOISE_UNDERSTATED(sensor=name, ratio=window.rms, sigma=sigma)
        elif window.rms < LOWEST_RMS - margin:
            sigma = _sigma_setting(counter, counter.sensor.fused)
            yield Diagnosis.NOISE_OVERSTATED(sensor=name, ratio=window.rms, sigma=sigma)


def recent_rms(counter: SensorCounters, layout: Layout) -> dict[str, float]:
    """Each component's RMS of normalised innovations, over the latest measurements."""
    rows = np.reshape(
        [row[-2 * layout.components :] for row in counter.recent], (-1, 2, layout.components)
    )
    with np.errstate(all="ignore"):
        squares = np.minimum(rows[:, 0] ** 2 / rows[:, 1], CLIP**2)
    compared = (column[~np.isnan(column)] for column in squares.T)
    pairs = zip(counter.sensor.fused, compared, strict=False)
    return {part: math.sqrt(column.mean()) for part, column in pairs if len(column)}


def sigma_to_raise(counter: SensorCounters, rms: Mapping[str, float]) -> str:
    """The setting of the components whose innovations are too large, or else the largest."""
    limit = min(HIGHEST_RMS, max(rms.values(), default=0.0))
    parts = [part for part, size in rms.items() if size >= limit]
    return _sigma_setting(counter, parts or counter.sensor.fused)


def _sigma_setting(counter: SensorCounters, parts: Sequence[str]) -> str:
    """Where the readings state their own noise, a factor keeps its ups and downs."""
    is_stated = not counter.assumed_noise and _configured(counter).isdisjoint(parts)
    return f"{counter.sensor.key}.sigma{'_scale' * is_stated} for {', '.join(parts)}"


def _configured(counter: SensorCounters) -> set[str]:
    sensor = counter.sensor
    return set(per_component(sensor.settings.sigma, sensor.fused, sensor.key))
