"""Judges a sensor by its outcomes and innovations, for both the node and a replay."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from kf_fusion.diagnosis.catalogue import Diagnosis, Finding
from kf_fusion.engine.loop.counters import NIS_MEMORY, SensorCounters
from kf_fusion.measurement import Outcome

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


def sensor_findings(counter: SensorCounters, window: Window) -> Iterator[Finding]:
    """Why readings were dropped, and whether the innovations fit the stated noise."""
    name, outcomes, total = counter.sensor.name, window.outcomes, window.outcomes.total()
    if not total:
        return
    for reason, (diagnosis, tolerated) in DROPS.items():
        share = outcomes[reason.value] / total
        if window.is_whole_run and reason is Outcome.NO_FIX and share == 1.0:
            yield Diagnosis.NO_USABLE_FIX(sensor=name)
        elif share > (TOLERATED if window.is_whole_run else tolerated):
            yield diagnosis(sensor=name, share=share, **window.details)
    if window.assumed_noise > TOLERATED * total:
        yield Diagnosis.NOISE_ASSUMED(sensor=name)
    elif window.samples >= NIS_MEMORY:
        # The RMS of n unit normal samples has a standard error of 1 / sqrt(2 n).
        margin = 1 / math.sqrt(2 * window.samples)
        if window.rms > HIGHEST_RMS + 2 * margin:
            yield Diagnosis.NOISE_UNDERSTATED(sensor=name, ratio=window.rms)
        elif window.rms < LOWEST_RMS - margin:
            yield Diagnosis.NOISE_OVERSTATED(sensor=name, ratio=window.rms)
