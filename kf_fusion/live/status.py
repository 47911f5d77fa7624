"""The diagnostic status of the filter and of each sensor: values and findings."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from kf_fusion.diagnosis.catalogue import Diagnosis, Finding, Level
from kf_fusion.diagnosis.fault_findings import fault_findings
from kf_fusion.diagnosis.physical_checks import estimate_findings
from kf_fusion.diagnosis.sensor_checks import Window, recent_rms, sensor_findings
from kf_fusion.diagnosis.topic_checks import drop_details, topic_findings
from kf_fusion.live.clocks import NodeClock
from kf_fusion.live.localiser import Localiser
from kf_fusion.measurement import NANOSECONDS, Outcome
from kf_fusion.messages.topic_state import TopicState
from kf_fusion.messages.transforms import TransformTree
from kf_fusion.sensors.base.kind import Observes

#: Rates and shares are taken over this many reports.
WINDOW = 5
#: Seconds allowed for discovery before silence is a fault.
GRACE = 3.5
#: Seconds for which /clock may stand still before it counts as paused.
PAUSE = 1.5
#: How long a fault is still shown after its end, in nanoseconds.
FAULT_SHOWN = 10 * NANOSECONDS


class Status(NamedTuple):
    """One entry of /diagnostics. The values are formatted only for a subscriber."""

    #: A sensor's name, or "" for the filter.
    subject: str
    findings: list[Finding]
    values: Callable[[], dict[str, str]]

    @property
    def level(self) -> Level:
        """The level of the most severe finding."""
        return max((finding.level for finding in self.findings), default=Level.OK)


class _Totals(NamedTuple):
    """One sensor's running totals at one moment of the steady clock."""

    steady: float
    messages: int
    assumed_noise: int
    outcomes: Counter[str]


class Monitor:
    """Call `statuses` about once a second, on a steady clock."""

    def __init__(
        self,
        localiser: Localiser,
        topics: Sequence[TopicState],
        clock: NodeClock,
        tree: TransformTree,
    ) -> None:
        self._localiser = localiser
        self._world = localiser.world
        self._clock = clock
        self._tree = tree
        self._topics = {
            name: [topic for topic in topics if topic.source.sensor == name]
            for name in self._world.sensors
        }
        self._totals = {name: deque([self._total(name)], WINDOW + 1) for name in self._topics}
        self._began = time.monotonic()
        self._load = self._began, time.process_time()

    def statuses(self, node_findings: list[Finding]) -> list[Status]:
        """The filter's status, with what the node itself has found; then each sensor's."""
        now, is_discovered = self._clock.now(), time.monotonic() - self._began > GRACE
        (then, used), self._load = self._load, (time.monotonic(), time.process_time())
        load = (self._load[1] - used) / (self._load[0] - then)
        findings = [*node_findings, *(self._filter_findings(now) if is_discovered else ())]
        statuses = [Status("", findings, partial(self._filter_values, now, load))]
        for name, totals in self._totals.items():
            totals.append(self._total(name))
            findings = list(self._sensor_findings(name, now, is_discovered))
            statuses.append(Status(name, findings, partial(self._sensor_values, name)))
        return statuses

    def _total(self, name: str) -> _Totals:
        counter, topics = self._world.counters[name], self._topics[name]
        outcomes = Counter({Outcome.FUSED.value: counter.fused, **counter.dropped})
        outcomes += Counter({Outcome.OVERLOAD.value: sum(topic.lost for topic in topics)})
        messages = sum(topic.messages for topic in topics)
        return _Totals(time.monotonic(), messages, counter.assumed_noise, outcomes)

    def _is_dead_reckoning(self, now: int) -> bool:
        def is_fresh(name: str) -> bool:
            last = self._world.counters[name].last_fused
            timeout = min(topic.timeout() for topic in self._topics[name])
            return last is not None and now - last < timeout * NANOSECONDS

        sensors = self._localiser.global_sensors
        return bool(sensors) and not self._world.waiting_for and not any(map(is_fresh, sensors))

    def _filter_findings(self, now: int) -> Iterator[Finding]:
        world, standstill = self._world, self._clock.standstill()
        if not now:
            yield Diagnosis.NO_CLOCK()
            return
        if standstill > PAUSE:
            yield Diagnosis.CLOCK_PAUSED(seconds=standstill)
        if what := world.waiting_for:
            yield Diagnosis.WAITING(what=what)
            return
        if self._is_dead_reckoning(now):
            yield Diagnosis.DEAD_RECKONING(sensors=" or ".join(self._localiser.global_sensors))
        yield from estimate_findings(world)

    def _filter_values(self, now: int, load: float) -> dict[str, str]:
        world = self._world
        values = {
            "filter": world.config.filter,
            "backend": world.backend,
            "cpu": f"{load:.3f}",
            "waiting_for": world.waiting_for or "",
            "dead_reckoning": str(self._is_dead_reckoning(now)).lower(),
            "covariance_repairs": str(world.repairs),
        }
        if world.assembly.motion.body.rotation:
            values["heading_known"] = str(world.heading_known).lower()
            heading = Observes.HEADING | Observes.COMPASS
            sources = (name for name, each in world.sensors.items() if each.observes & heading)
            values["heading_from"] = ", ".join(sources)
        if world.datum.origin:
            values["datum"] = "{:.8f}, {:.8f}, {:.2f}".format(*world.datum.origin)
        for state, (value, sigma) in world.calibration.items():
            values[state] = f"{value:.6g} +- {sigma:.2g}"
        return values

    def _sensor_findings(self, name: str, now: int, is_discovered: bool) -> Iterator[Finding]:
        if not self._world.sensors[name].settings.enabled:
            yield Diagnosis.DISABLED(sensor=name)
            return
        for topic in self._topics[name]:
            yield from topic_findings(topic, now, self._tree, is_discovered)
        yield from self._localiser.checks.findings(name)
        spells = self._world.fault_log.spells(name)
        shown = [f for f in spells if f.end is None or now - f.end < FAULT_SHOWN]
        yield from fault_findings(shown, self._world.sensors[name].fused)
        first, last = self._totals[name][0], self._totals[name][-1]
        counter = self._world.counters[name]
        newest = max(self._topics[name], key=lambda topic: topic.last_arrival)
        window = Window(
            last.outcomes - first.outcomes,
            last.assumed_noise - first.assumed_noise,
            math.sqrt(counter.nis),
            counter.compared,
            details=drop_details(newest, self._world.config.anchors)
            | {"backend": self._backend_advice()},
            rms_by_component=recent_rms(counter, self._world.assembly.layout),
        )
        yield from sensor_findings(counter, window)

    def _backend_advice(self) -> str:
        world = self._world
        if world.backend == "numba":
            return ""
        if world.is_compiling or (
            world.config.compiled and not self._localiser.has_begun_compiling
        ):
            return " The faster, compiled filter is still being built, so this may pass."
        reason = world.backend_reason if world.config.compiled else "compiled is false"
        return f" The faster, compiled filter is not in use, because {reason}."

    def _sensor_values(self, name: str) -> dict[str, str]:
        counter, topics = self._world.counters[name], self._topics[name]
        first, last = self._totals[name][0], self._totals[name][-1]
        dropped = {k: str(v) for k, v in sorted(last.outcomes.items()) if k != Outcome.FUSED.value}
        return {
            "topic": ", ".join(topic.name for topic in topics),
            "rate": f"{(last.messages - first.messages) / (last.steady - first.steady):.1f}",
            "latency": f"{max(topic.latency for topic in topics) / NANOSECONDS:.4f}",
            "received": str(last.outcomes.total()),
            "fused": str(last.outcomes[Outcome.FUSED.value]),
            "partly_fused": str(counter.partly_fused),
            **dropped,
            "recoveries": str(counter.recoveries),
            "nis": f"{counter.nis:.2f}" if counter.compared else "",
        }
