"""Finds out when a sensor that was set aside agrees again, by trying it in copies of the track.

One innovation cannot tell: without the sensor the track is vague, and fits almost any reading.
"""

import numpy as np

from kf_fusion.engine.core.stepper import Event
from kf_fusion.engine.faults.dispute import LONGEST_DOUBT, Dispute, Explanation, Trial
from kf_fusion.engine.faults.exclusion import Exclusion
from kf_fusion.engine.faults.isolation import EXPLAINED
from kf_fusion.engine.tracking.step import Step
from kf_fusion.filters.monitor import TREND
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.roles import Odometer, Stateful

#: Wald's sequential test: the log-likelihood ratios at which a trial fails and passes.
FAILS, PASSES = -4.0, 3.0
#: With no evidence either way, a trial passes after this many windows. One that cannot pass is
#: dropped after the second.
LONGEST, OLDEST = 2.0, 2.4
#: Trials begin at intervals, so that one begins soon after the fault ends.
AT_ONCE = 4


def stepped_trials(
    exclusion: Exclusion,
    dispute: Dispute,
    leader: Explanation,
    event: Event,
    reason: Outcome | None,
) -> Dispute:
    """The dispute with its trials stepped, the failed ones dropped, and any new one begun."""
    part, trials = leader.suspect.part, []
    for trial in dispute.trials:
        track = exclusion.advance(trial.track, event, reason)
        evidence = trial.evidence + exclusion.ratio(track, leader.track, part)
        if track.row is not None and evidence > FAILS and not exclusion.alarms(track):
            trials.append(Trial(track, trial.since, evidence, trial.realigned))
        else:
            dispute = dispute._replace(
                persistent=True, drifting=dispute.drifting or trial.realigned
            )
    if not trials or event.stamp - trials[-1].since >= LONGEST * dispute.window / AT_ONCE:
        trials = [each for each in trials if event.stamp - each.since < OLDEST * dispute.window]
        sensor = exclusion.assembly.sensors[part.sensor]
        is_relative = isinstance(sensor, Stateful) and not leader.suspect.is_rate
        for realign in (False, True) if is_relative else (False,):
            track = exclusion.included(leader.track, part, forget=realign)
            trials.append(Trial(track, event.stamp, realigned=realign))
    return dispute._replace(trials=tuple(trials))


def passed_track(exclusion: Exclusion, dispute: Dispute, leader: Explanation) -> Step | None:
    """The track to go on with, if a trial has passed."""
    now, suspect = leader.track.stamp, leader.suspect
    is_stuck = suspect.repeating and exclusion.repeats(leader.track, suspect.part)
    if is_stuck and not _may_be_at_rest(exclusion, dispute, leader):
        return None
    for trial in dispute.trials:
        age, row = now - trial.since, trial.track.row
        if age < dispute.window or row is None:
            break
        if trial.realigned and not dispute.drifting:
            continue  # one jump is a loop closure, which the incumbent will follow
        is_over = age >= LONGEST * dispute.window and not is_stuck
        if not (is_over or trial.evidence >= PASSES):
            continue
        if np.abs(exclusion.assembly.all_monitors(row)[:, TREND]).max() < EXPLAINED:
            # A younger trial holds less of the fault's end, and the older one vouches for it.
            alike = [each for each in dispute.trials if each.realigned == trial.realigned]
            return [each for each in alike if now - each.since >= age / 2][-1].track
    return None


def _may_be_at_rest(exclusion: Exclusion, dispute: Dispute, leader: Explanation) -> bool:
    """Whether agreement can clear a suspect that still repeats. A stuck gyro agrees on a straight.

    So do stuck wheels, unless fixes see the travel; but a parked robot needs them back in the end.
    """
    sensors = exclusion.assembly.sensors
    if not leader.suspect.is_rate:
        return True
    is_old = leader.track.stamp - dispute.onset >= LONGEST_DOUBT
    is_odometer = isinstance(sensors[leader.suspect.part.sensor], Odometer)
    return is_odometer and (is_old or any(sensor.is_global for sensor in sensors))
