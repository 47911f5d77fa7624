"""Judges a whole run by its counters and statistics: bias, whiteness, gaps and consistency."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.diagnosis.catalogue import Diagnosis, Finding, Level
from kf_fusion.diagnosis.sensor_checks import (
    CLIP,
    LOWEST_RMS,
    Window,
    sensor_findings,
    sigma_to_raise,
)
from kf_fusion.diagnosis.units import with_unit
from kf_fusion.engine.loop.counters import NIS_MEMORY, SensorCounters
from kf_fusion.measurement import Outcome

LARGEST_MEAN, LARGEST_CORRELATION = 0.5, 0.8
#: A gap is this many usual periods, and this many seconds, at least.
GAP_PERIODS, GAP_SECONDS = 10, 5.0
LOWEST_COVERAGE = 0.8
#: So many times the 95% bound is about five sigmas, which chance does not explain.
FAR_OFF = 2.0


class Innovations:
    """Running statistics of one component's normalised innovations, y / sqrt(S)."""

    def __init__(self) -> None:
        self.count = 0
        self._sum = self._squares = self._products = self._last = 0.0

    def add(self, values: Array) -> None:
        """Add innovations, skipping NaN."""
        values = np.clip(values[~np.isnan(values)], -CLIP, CLIP)
        if len(values):
            self.count += len(values)
            self._sum += values.sum()
            self._squares += values @ values
            self._products += self._last * values[0] + values[1:] @ values[:-1]
            self._last = values[-1]

    @property
    def mean(self) -> float:
        """The mean, near 0 for an unbiased sensor."""
        return float(self._sum / max(self.count, 1))

    @property
    def rms(self) -> float:
        """The root mean square, near 1 if the stated noise is right."""
        return float(np.sqrt(self._squares / max(self.count, 1)))

    @property
    def correlation(self) -> float:
        """The lag-1 autocorrelation, near 0 for white noise."""
        variance = self.rms**2 - self.mean**2
        lagged = self._products / max(self.count, 1) - self.mean**2
        return float(lagged / variance) if variance > 1e-12 else 0.0


def run_findings(counter: SensorCounters, innovations: Sequence[Innovations]) -> Iterator[Finding]:
    """One sensor's findings, given the innovations of each of its components."""
    name = counter.sensor.name
    outcomes = Counter({Outcome.FUSED.value: counter.fused, **counter.dropped})
    # A constraint, which follows the fused components, has no noise to judge.
    pairs = list(zip(counter.sensor.fused, innovations, strict=False))
    sizes = {part: each.rms for part, each in pairs if each.count}
    # Once most readings are rejected, their innovations only say so again.
    is_usable = outcomes[Outcome.GATED.value] <= counter.fused
    parts = {part: each for part, each in pairs if is_usable and each.count >= NIS_MEMORY}
    rms, samples = max(((each.rms, each.count) for each in parts.values()), default=(1.0, 0))
    window = Window(outcomes, counter.assumed_noise, rms, samples, True, rms_by_component=sizes)
    yield from sensor_findings(counter, window)
    yield from _whiteness(name, parts, bool(counter.sensor.settings.calibrate.drift))
    if not counter.received:
        yield Diagnosis.NOT_RECORDED(sensor=name)
    if counter.recoveries:
        sigma = sigma_to_raise(counter, sizes)
        yield Diagnosis.RECOVERED(sensor=name, count=counter.recoveries, sigma=sigma)


def _whiteness(name: str, parts: dict[str, Innovations], has_drift: bool) -> Iterator[Finding]:
    """A consistent filter's innovations are zero-mean and white."""
    if means := {part: each.mean for part, each in parts.items() if abs(each.mean) > LARGEST_MEAN}:
        offsets = " and ".join(
            f"{part} reads {abs(mean):.1f} sigma too {'high' if mean > 0 else 'low'}"
            for part, mean in means.items()
        )
        yield Diagnosis.BIAS(sensor=name, offsets=offsets, components=", ".join(means))
    correlated = ", ".join(
        part
        for part, each in parts.items()
        if each.correlation > LARGEST_CORRELATION and each.rms > LOWEST_RMS
    )
    if correlated:
        level, verb = (Level.OK, "Raise") if has_drift else (Level.WARN, "Set")
        finding = Diagnosis.CORRELATED(sensor=name, components=correlated, verb=verb)
        yield finding._replace(level=level)


def gap_findings(sensor: str, period: float, gap: float, start: float) -> Iterator[Finding]:
    """A sensor's longest gap, if it is long for its period. All are in seconds."""
    if period and gap > max(GAP_PERIODS * period, GAP_SECONDS):
        yield Diagnosis.GAP(sensor=sensor, gap=gap, start=start, end=start + gap)


def truth_findings(coverage: float | None) -> Iterator[Finding]:
    """Judge the share of errors inside the 95% bound, which is None if none could be scored."""
    if coverage is None:
        yield Diagnosis.NOT_SCORED()
    elif coverage < LOWEST_COVERAGE:
        yield Diagnosis.OVERCONFIDENT(share=coverage)


def excursion_findings(times: Array, errors: Array, bounds: Array, unit: str) -> Iterator[Finding]:
    """The largest error that is far outside its 95% bound, which a good share inside would hide."""
    far = np.flatnonzero(errors > FAR_OFF * bounds)
    if len(far):
        worst, inside = far[errors[far].argmax()], np.flatnonzero(errors <= bounds)
        yield Diagnosis.FAR_OFF(
            start=times[inside[inside < worst].max(initial=0)],
            end=times[inside[inside > worst].min(initial=len(times) - 1)],
            error=with_unit(errors[worst], unit),
            bound=with_unit(bounds[worst], unit),
        )
