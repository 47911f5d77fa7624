"""Each step with fault detection: acts on the monitors' alarms, and says which faults last."""

from collections.abc import Iterator
from functools import lru_cache

from kf_fusion.engine.core.fault import Fault, FaultKind
from kf_fusion.engine.core.gaussian_sum import GaussianSum
from kf_fusion.engine.core.stepper import Event
from kf_fusion.engine.faults.audit import Audit
from kf_fusion.engine.faults.dispute import Dispute
from kf_fusion.engine.faults.exclusion import Exclusion
from kf_fusion.engine.faults.frozen import FrozenCheck
from kf_fusion.engine.faults.history import History
from kf_fusion.engine.faults.isolation import Isolation
from kf_fusion.engine.faults.resolution import Resolution
from kf_fusion.engine.tracking.step import ORDINARY, Step
from kf_fusion.engine.tracking.tracker import Tracker
from kf_fusion.filters import monitor
from kf_fusion.filters.layout import NIS
from kf_fusion.filters.monitor import GAP, HEARD, MASK
from kf_fusion.measurement import NANOSECONDS, Outcome

MASKED = {
    monitor.IMPOSSIBLE: FaultKind.IMPOSSIBLE,
    monitor.SILENT: FaultKind.SILENT,
    monitor.FROZEN: FaultKind.FROZEN,
}
#: A candidate track that has taken this many rejected positions may be the right one.
CREDIBLE_LEAD = 1
#: How much a threshold is raised when its alarm has come to nothing, and when its dispute has.
FALSE_ALARM_SLACK, UNPROVEN_SLACK = 1.0, 2.0
#: A fault's sensor, kind, parts and start.
_Finding = tuple[str, FaultKind, tuple[str, ...], int]
#: A fault lasts for many steps, which then share one record, and compare it at a glance.
_fault = lru_cache(maxsize=256)(Fault)


class Supervisor:
    """A step depends on its event and on the steps before it alone, so a rewind stays exact."""

    def __init__(self, tracker: Tracker) -> None:
        self.tracker, self._assembly = tracker, tracker.assembly
        self._exclusion = exclusion = Exclusion(tracker)
        self._frozen = FrozenCheck(exclusion)
        self._audit = audit = Audit(self._assembly)
        self._isolation = Isolation(exclusion, audit)
        self._resolution = Resolution(exclusion, audit)
        channels = self._assembly.problem.channels
        end = channels[-1].monitors + channels[-1].size * monitor.WIDTH
        self._masks = slice(channels[0].monitors + MASK, end, monitor.WIDTH)

    def advance(self, last: Step, event: Event, reason: Outcome | None, history: History) -> Step:
        """The step after `last`. `reason` says why the event has nothing to fuse."""
        before = last.status or ORDINARY
        if mixture := before.plain_sum:
            dt = (event.stamp - last.stamp) / NANOSECONDS
            if step := self.tracker.advance_sum(mixture, dt, event):
                return step
        dispute: Dispute | None = before.dispute
        track = self._exclusion.advance(dispute.incumbent if dispute else last, event, reason)
        alarms, stop = [], None
        if track.row is not None and event.payload and self._assembly.detects_faults:
            alarms = self._exclusion.alarms(track)
            track, is_rerun, stop = self._frozen.judge(track, alarms, history)
            if is_rerun:
                dispute, alarms = None, []
        if dispute:
            track, dispute = self._follow(dispute, track, alarms, reason, history)
        elif alarms:
            track, dispute = self._open(track, alarms, history, None)
        elif stop is not None:
            dispute = self._isolation.after_abrupt_stop(track, stop, history)
        elif self._audit.is_due(last, track):
            track, dispute = self._audited(track, history)
        return self._published(track, dispute, before.faults)

    def _audited(self, track: Step, history: History) -> tuple[Step, Dispute | None]:
        if not (found := self._audit.look_back(track, history)):
            return track, None
        learnt, since = found
        if dispute := self._isolation.after_audit(track, learnt, since, history):
            return track, dispute
        return self._exclusion.doubted(track, learnt.sensor, FALSE_ALARM_SLACK), None

    def _open(
        self, track: Step, alarms: list[int], history: History, since: int | None
    ) -> tuple[Step, Dispute | None]:
        dispute = self._isolation.after_alarm(track, alarms[0], history, since)
        slack = 0.0 if dispute and dispute.is_promising else FALSE_ALARM_SLACK
        track = self._exclusion.calmed(track, alarms, slack)
        return track, dispute and dispute._replace(incumbent=track)

    def _follow(
        self,
        dispute: Dispute,
        track: Step,
        alarms: list[int],
        reason: Outcome | None,
        history: History,
    ) -> tuple[Step, Dispute | None]:
        if alarms and dispute.is_promising:
            track = self._exclusion.calmed(track, alarms)
        elif alarms:
            # With more readings there may be an explanation now.
            since = dispute.onset if track.sensor == dispute.witness else None
            track, better = self._open(track, alarms, history, since)
            if better and better.is_promising:
                return track, better
        if alarms:
            dispute = dispute._replace(last_alarm=track.stamp, contradicted=True)
        result = self._resolution.advance(Dispute(track, *dispute[1:]), Event(*track[:4]), reason)
        if isinstance(result, Dispute):
            return track, result
        if dispute.contradicted and not (dispute.persistent or dispute.audited):
            return self._exclusion.doubted(result, dispute.witness, UNPROVEN_SLACK), None
        return result, None

    def _published(self, track: Step, dispute: Dispute | None, before: tuple[Fault, ...]) -> Step:
        others: list[GaussianSum | None] = []
        if dispute:
            leader = dispute.leader
            track = leader.track if leader else dispute.incumbent
            others = [
                each.track.mixture
                for each in dispute.explanations
                if each is not leader and each.is_plausible
            ]
        status = track.status or ORDINARY
        if (attempt := status.reacquisition) and attempt.lead.length >= CREDIBLE_LEAD:
            others.append(attempt.candidate)
        momentary = list(self._momentary_faults(track))
        masks = [] if track.row is None else track.row[self._masks].tolist()
        if not (dispute or others or momentary or any(masks)):
            return track
        starts = {(fault.sensor, fault.kind): fault.start for fault in before}
        faults = tuple(
            _fault(sensor, kind, parts, starts.get((sensor, kind), start))
            for sensor, kind, parts, start in (*momentary, *self._faults(track, dispute, masks))
        )
        return Step(*track[:6], status.with_faults(faults, dispute, tuple(filter(None, others))))

    def _momentary_faults(self, track: Step) -> Iterator[_Finding]:
        sensor, row = self._assembly.sensors[track.sensor], track.row
        if track.outcome is Outcome.RESTARTED:
            yield sensor.name, FaultKind.RESTARTED, (), track.stamp
        if track.outcome is Outcome.FROZEN and not self._is_frozen(track):
            yield sensor.name, FaultKind.FROZEN, sensor.fused, track.stamp  # a lost pose
        if track.status and track.status.diverged:
            yield sensor.name, FaultKind.DIVERGED, (), track.stamp
        if row is not None and row.item(self._assembly.layout.result + NIS) > monitor.FAR**2:
            # A rate really can jump, and the model's noise seldom allows for that.
            pairs = zip(sensor.fused, self._exclusion.sigmas_off(track), strict=False)
            wild = tuple(
                part for part, z in pairs if abs(z) > monitor.FAR and part not in sensor.rates()
            )
            if wild:
                yield sensor.name, FaultKind.OUTLIER, wild, track.stamp

    def _is_frozen(self, track: Step) -> bool:
        return bool(
            (self._exclusion.monitors(track, track.sensor)[:, MASK] == monitor.FROZEN).any()
        )

    def _faults(
        self, track: Step, dispute: Dispute | None, masks: list[float]
    ) -> Iterator[_Finding]:
        sensors = self._assembly.sensors
        for index in () if MASKED.keys().isdisjoint(masks) else range(len(sensors)):
            yield from self._masked_faults(track, index)
        if dispute is None or not dispute.has_culprit:
            return
        leader, named = dispute.leader, set()
        for each in sorted(dispute.explanations, key=lambda each: each is not leader):
            (index, components, id), kind = each.suspect.part, FaultKind.SUSPECT
            if each is leader:
                kind = FaultKind.FROZEN if each.suspect.repeating else FaultKind.CONTRADICTED
            if index not in named and each.is_plausible:
                named.add(index)
                parts = tuple(sensors[index].fused[i] for i in components) if id is None else (id,)
                yield sensors[index].name, kind, parts, dispute.onset

    def _masked_faults(self, track: Step, index: int) -> Iterator[_Finding]:
        sensor = self._assembly.sensors[index]
        monitors = self._exclusion.monitors(track, index)[: len(sensor.fused)].tolist()
        for mask in sorted({slots[MASK] for slots in monitors} & MASKED.keys()):
            chosen = [i for i, slots in enumerate(monitors) if slots[MASK] == mask]
            kind, start = MASKED[mask], track.stamp
            if heard := monitors[chosen[0]][HEARD]:
                gap = monitors[chosen[0]][GAP]
                start = min(start, self._exclusion.stamp_of(track, heard + gap * (gap < heard)))
            if kind is FaultKind.FROZEN and self._frozen.is_unfilled(track, index, chosen[0]):
                kind = FaultKind.UNFILLED
            yield sensor.name, kind, tuple(sensor.fused[i] for i in chosen), start
