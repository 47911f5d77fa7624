"""What a replay shows, in plain words and with the setting to change.

Where the live node has a diagnosis for the same thing, its words are used.
"""

from collections.abc import Iterator
from typing import NamedTuple

from kf_fusion.diagnosis.catalogue import Diagnosis, Finding, Level
from kf_fusion.diagnosis.drops import drop_finding
from kf_fusion.diagnosis.physical_checks import datum_findings
from kf_fusion.diagnosis.recording_checks import mounting_findings
from kf_fusion.engine.loop.counters import SensorCounters
from kf_fusion.measurement import Outcome
from kf_fusion.replay.run import ESTIMATE, Replay
from kf_fusion.replay.statistics import Innovations, SensorStatistics

#: The share of a sensor's readings that may be dropped for one reason without comment.
TOLERATED = 0.05
#: Statistics of fewer innovations than this say little.
ENOUGH = 50
#: Limits on the innovations, in sigmas: their size, their mean, and their correlation.
TOO_LARGE, TOO_SMALL, OFFSET, CORRELATED = 1.5, 0.3, 0.5, 0.8
#: A gap is this many usual periods, and this many seconds, at least.
GAP_PERIODS, GAP_SECONDS = 10, 5.0
HONEST_COVERAGE = 0.8
# Gravity is judged at the start, where robots stand level, and not in the last manoeuvre.
_HEADING = Diagnosis.HEADING_OFFSET.value[1]


class Remark(NamedTuple):
    """A finding, and the sensor that it is about, if any."""

    sensor: str
    finding: Finding

    def __str__(self) -> str:
        return f"{self.sensor}: {self.finding}" if self.sensor else str(self.finding)


def remarks_on(replay: Replay) -> list[Remark]:
    """All findings, the gravest first."""
    fusion = replay.fusion
    remarks: list[Remark] = []
    for name in replay.sources:
        counter, digest = fusion.counters[name], replay.statistics.sensors[name]
        found = [*_drops(name, counter), *_noise(name, counter, digest)]
        found += _continuity(name, counter, digest, replay.statistics.duration)
        found += [each for each in replay.checks.findings(name) if each.title == _HEADING]
        remarks += [Remark(name, finding) for finding in found]
    remarks += [Remark("", finding) for finding in _whole_run(replay)]
    remarks += [Remark(*pair) for pair in mounting_findings(replay.log, fusion, replay.sources)]
    return sorted(remarks, key=lambda remark: -remark.finding.level)


def _whole_run(replay: Replay) -> Iterator[Finding]:
    fusion, score = replay.fusion, replay.scores.get(ESTIMATE)
    if not replay.trajectories[ESTIMATE].count:
        wanted = fusion.waiting_for or "a usable measurement"
        yield Finding(
            Level.ERROR, "No estimate", f"the filter never started, for want of {wanted}."
        )
        return
    if fusion.assembly.motion.body.rotation and fusion.estimate() and not fusion.heading_known:
        text = "motion has not revealed it by the end. Record a longer drive, or fuse a heading."
        yield Finding(Level.WARN, "Heading unknown", text)
    yield from datum_findings(fusion)
    if score and score.coverage < HONEST_COVERAGE:
        text = (
            f"only {score.coverage:.0%} of its errors against truth are inside its own 95% bound. "
            "Raise model.noise, or add calibrate states for errors that last."
        )
        yield Finding(Level.WARN, "Estimate overconfident", text)
    if replay.truth and not score:
        text = "truth.csv shares no time with the estimate. Put both on one clock."
        yield Finding(Level.WARN, "Not scored", text)


def _drops(name: str, counter: SensorCounters) -> Iterator[Finding]:
    if not counter.received:
        yield Finding(Level.ERROR, "No data", f"the recording has nothing for sensors.{name}.")
    for reason, count in counter.dropped.items():
        share = count / counter.received
        if share > TOLERATED and (finding := drop_finding(name, Outcome(reason), share)):
            yield finding


def _noise(name: str, counter: SensorCounters, digest: SensorStatistics) -> Iterator[Finding]:
    if counter.assumed_noise > TOLERATED * counter.received:
        yield Diagnosis.NOISE_ASSUMED(sensor=name)
    # A constraint, which follows the fused components, has no noise to judge.
    pairs = zip(counter.sensor.fused, digest.innovations, strict=False)
    parts = {part: statistics for part, statistics in pairs if statistics.count >= ENOUGH}
    # Once most readings are refused, their statistics only say so again.
    if not parts or counter.dropped.get(Outcome.GATED.value, 0) > counter.fused:
        return
    largest = max(statistics.rms for statistics in parts.values())
    if largest > TOO_LARGE:
        yield Diagnosis.NOISE_UNDERSTATED(sensor=name, ratio=largest)
    elif largest < TOO_SMALL:
        yield Diagnosis.NOISE_OVERSTATED(sensor=name, ratio=largest)
    yield from _patterns(f"sensors.{name}", parts, bool(counter.sensor.settings.calibrate.drift))


def _patterns(key: str, parts: dict[str, Innovations], has_drift: bool) -> Iterator[Finding]:
    offsets = [
        f"{part} reads {abs(each.mean):.1f} sigma too {'high' if each.mean > 0 else 'low'}"
        for part, each in parts.items()
        if abs(each.mean) > OFFSET
    ]
    if offsets:
        text = (
            f"on average, {' and '.join(offsets)}. Check its mount, or have the error learnt "
            f"with {key}.calibrate.bias or {key}.calibrate.scale."
        )
        yield Finding(Level.WARN, "Steady offset", text)
    lasting = [
        p for p, each in parts.items() if each.correlation > CORRELATED and each.rms > TOO_SMALL
    ]
    if lasting:
        level, verb = (Level.OK, "Raise") if has_drift else (Level.WARN, "Set")
        text = (
            f"each error in {', '.join(lasting)} is much like the last, more so than the filter "
            f"expects. {verb} {key}.calibrate.drift, check {key}.time_offset, or raise model.noise."
        )
        yield Finding(level, "Errors that last", text)


def _continuity(
    name: str, counter: SensorCounters, digest: SensorStatistics, end: float
) -> Iterator[Finding]:
    if counter.recoveries:
        text = (
            f"its refused readings overruled the filter {counter.recoveries} time(s). Unless the "
            f"robot was carried or slipped, raise model.noise or sensors.{name}.sigma."
        )
        yield Finding(Level.OK, "Recovered", text)
    gap, start = max(digest.longest_gap, (end - digest.last, digest.last), (digest.first, 0.0))
    if digest.period and gap > max(GAP_PERIODS * digest.period, GAP_SECONDS):
        text = f"the longest is {gap:.0f} s, from {start:.0f} s on."
        yield Finding(Level.OK, "Gap in the data", text)
