"""Steps a track with some components of a sensor left out, and reads its monitors."""

import math
from collections.abc import Iterator, Sequence
from operator import truediv
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.gaussian_sum import KNOWN_HEADING
from kf_fusion.engine.core.stepper import Event
from kf_fusion.engine.faults.history import Stretch
from kf_fusion.engine.tracking.step import Step
from kf_fusion.engine.tracking.tracker import Tracker
from kf_fusion.filters.layout import DOF, INNOVATIONS
from kf_fusion.filters.monitor import (
    CALM,
    CLIP,
    CLOCK_START,
    EXCLUDED,
    FROZEN,
    GAP,
    HEARD,
    MASK,
    REPEAT_SLACK,
    REPEATS,
    SLACK,
    THRESHOLD,
    TREND,
)
from kf_fusion.filters.silence import OVERDUE
from kf_fusion.measurement import NANOSECONDS, Outcome
from kf_fusion.pairs import split_pair
from kf_fusion.sensors.base.quantities import Quantity, quantities
from kf_fusion.sensors.base.roles import Odometer, Stateful


class Part(NamedTuple):
    """Some components of a sensor; or, with an id, all its readings of one anchor or satellite."""

    sensor: int
    components: tuple[int, ...]
    id: str | None = None

    def names(self, sensor: int, id: str) -> bool:
        """Whether a reading is of this part's anchor, alone or as one of a pair."""
        if self.id is None or sensor != self.sensor:
            return False
        anchor, reference = split_pair(id)
        return self.id == id or (bool(reference) and self.id in (anchor, reference))


class Exclusion:
    """The operations on a track that fault detection is made of. None changes a step."""

    def __init__(self, tracker: Tracker) -> None:
        self.tracker, self.assembly, self.layout = (
            tracker,
            tracker.assembly,
            tracker.assembly.layout,
        )
        channels = self.assembly.problem.channels
        self._stepper, slots = tracker.stepper, np.arange(self.layout.width)
        self._thresholds = [channel.limits[:, THRESHOLD].copy() for channel in channels]
        #: For each sensor, where its components' trends, slacks and masks are in a row.
        self._trends = [slots[channel.monitor_slots(TREND)].copy() for channel in channels]
        self._slacks = [channel.monitor_slots(SLACK) for channel in channels]
        self._masks = [channel.monitor_slots(MASK) for channel in channels]

    def monitors(self, track: Step, sensor: int) -> Array:
        """A sensor's monitors in the track's likeliest row."""
        assert track.row is not None
        return self.assembly.monitors(track.row, sensor)

    def stamp_of(self, track: Step, clock: float) -> int:
        """The stamp at which a monitor's clock had this value."""
        assert track.row is not None
        age = float(track.row.item(self.layout.time) + CLOCK_START - clock)
        return track.stamp - round(age * NANOSECONDS)

    def alarms(self, track: Step) -> list[int]:
        """The components of the step's own sensor whose trend is over its threshold."""
        _, sensor, _, payload, _, row, _ = track
        if row is None or not payload:
            return []
        trends, limits = self._trends[sensor], self._thresholds[sensor]
        if not self._stepper.tests.is_beyond(row, trends, limits):
            return []
        raised = limits + row[self._slacks[sensor]]
        return list(np.flatnonzero(np.abs(row[trends]) > raised).tolist())

    def sigmas_off(self, track: Step) -> list[float]:
        """The normalised innovation of each component of the step; NaN if it was not compared."""
        row, layout, count = track.row, self.layout, len(self._thresholds[track.sensor])
        result = None if row is None else row[layout.result :].tolist()
        if not (result and result[DOF]):
            return [math.nan] * count
        sigmas = map(math.sqrt, result[INNOVATIONS + layout.components :])
        return list(map(truediv, result[INNOVATIONS : INNOVATIONS + count], sigmas))

    def furthest_off(self, track: Step) -> float:
        """The largest normalised innovation of the step."""
        row, count = track.row, len(self._thresholds[track.sensor])
        return 0.0 if row is None else self._stepper.tests.furthest_off(row, count)

    def repeats(self, track: Step, part: Part) -> bool:
        """Whether each component of a part has just repeated its value."""
        return bool(self.monitors(track, part.sensor)[list(part.components), REPEATS].all())

    def is_silent(self, track: Step, sensor: int) -> bool:
        """Whether a sensor that is not left out has missed a few readings."""
        slots = self.monitors(track, sensor)
        heard, gap = max(slots[:, [HEARD, GAP]].tolist())
        silence = (track.stamp - self.stamp_of(track, heard)) / NANOSECONDS
        return not slots[:, MASK].any() and silence > max(1.0, 2.5 * gap)

    def ratio(self, track: Step, other: Step, without: Part) -> float:
        """The log-likelihood ratio of one reading in two tracks, under Student's t."""
        _, sensor, id, _, _, row, _ = track
        if row is None or other.row is None or without.names(sensor, id):
            return 0.0
        return self._stepper.tests.compare(row, other.row, len(self._thresholds[sensor]))

    def advance(
        self, track: Step, event: Event, reason: Outcome | None, without: Part | None = None
    ) -> Step:
        """The next step. A frozen component whose value has changed is taken back."""
        if without and event.payload and without.names(event.sensor, event.id):
            step = self.tracker.advance(track, event._replace(payload=b""), Outcome.SET_ASIDE)
            return step._replace(payload=event.payload)
        step = self.tracker.advance(track, event, reason)
        if step.row is not None and FROZEN in step.row[self._masks[event.sensor]].tolist():
            slots = self.monitors(step, event.sensor).tolist()
            thawed = [
                i for i, each in enumerate(slots) if each[MASK] == FROZEN and not each[REPEATS]
            ]
            if thawed and event.payload:
                part = Part(event.sensor, tuple(thawed))
                # A relative pose that stood still meanwhile goes on from the wrong place.
                tried = self.tracker.advance(self.included(track, part), event, reason)
                return self.included(step, part, forget=self.furthest_off(tried) > CLIP)
        return step

    def included(self, track: Step, part: Part, forget: bool = False) -> Step:
        """The track with a part taken back, and no trend left anywhere.

        A sensor that keeps state loses it on request, or if it measures changes.
        """
        sensor = self.assembly.sensors[part.sensor]
        is_rate = bool(sensor.rates())

        def change(row: Array) -> None:
            self._set_mask(row, part, 0)
            monitors, clock = (
                self.assembly.monitors(row, part.sensor),
                row[self.layout.time] + CLOCK_START,
            )
            monitors[list(part.components), HEARD] = clock
            everything = self.assembly.all_monitors(row)
            everything[:, TREND], everything[:, CALM] = 0.0, clock
            if isinstance(sensor, Stateful) and (forget or is_rate):
                sensor.forget(row, self.layout)
            self._loosen_position(row)
            row[self.layout.review] = OVERDUE

        return track.edited(change)

    def calmed(self, track: Step, components: Sequence[int], slack: float = 0.0) -> Step:
        """The track with the trends of these components of its own sensor begun again."""

        def change(row: Array) -> None:
            monitors, chosen = self.assembly.monitors(row, track.sensor), list(components)
            monitors[chosen, TREND] = 0.0
            monitors[chosen, CALM] = row[self.layout.time] + CLOCK_START
            monitors[chosen, SLACK] += slack

        return track.edited(change)

    def doubted(self, track: Step, sensor: int, slack: float) -> Step:
        """The track with all thresholds of a sensor raised."""

        def change(row: Array) -> None:
            self.assembly.monitors(row, sensor)[:, SLACK] += slack

        return track.edited(change)

    def rerun(
        self, stretch: Stretch, now: Step, without: Sequence[Part], epoch: float = 0.0
    ) -> Iterator[Step]:
        """Each step of a stretch again, without some parts, and with what `now` has found since.

        `epoch` tells the new track from others, so that the smoother does not mix them.
        """
        assert now.row is not None
        known = self.assembly.all_monitors(now.row)
        named = next((part for part in without if part.id is not None), None)
        epoch += now.row.item(self.layout.time)

        def prepare(row: Array) -> None:
            monitors = self.assembly.all_monitors(row)
            monitors[:, [SLACK, REPEAT_SLACK]] = known[:, [SLACK, REPEAT_SLACK]]
            monitors[monitors[:, MASK] == EXCLUDED, MASK] = 0
            monitors[known[:, MASK] == FROZEN, MASK] = FROZEN
            for part in without:
                self._set_mask(row, part, EXCLUDED)
            row[self.layout.epoch] = epoch

        track = stretch.start.edited(prepare)
        for event in stretch.events:
            if track.row is None:
                track = self.tracker.advance(track, self._blanked(event, without), None).edited(
                    prepare
                )
            elif named and named.names(event.sensor, event.id):
                track = self.advance(track, event, None, named)
            else:
                track = self.tracker.advance(track, event, None)
            yield track._replace(payload=event.payload) if track.payload != event.payload else track

    def masked(self, track: Step, part: Part, mask: int) -> Step:
        """The track with a part left out from now on."""
        return track.edited(lambda row: self._set_mask(row, part, mask))

    def _set_mask(self, row: Array, part: Part, mask: int) -> None:
        if part.id is not None:
            return
        sensor, monitors = (
            self.assembly.sensors[part.sensor],
            self.assembly.monitors(row, part.sensor),
        )
        chosen = list(part.components)
        if mask == EXCLUDED:
            chosen = [index for index in chosen if monitors[index, MASK] != FROZEN]
        monitors[chosen, MASK], monitors[chosen, TREND] = mask, 0.0
        kinds = quantities(sensor)
        # Its constraints, such as a standstill, rest on its speed. Wheels that skid still stand.
        is_skid = Quantity.SPEED in kinds and all(kinds[i] is Quantity.TURN_RATE for i in chosen)
        if isinstance(sensor, Odometer) and not (is_skid and mask == EXCLUDED):
            monitors[len(sensor.fused) :, MASK] = mask and EXCLUDED

    def _loosen_position(self, row: Array) -> None:
        """With the attitude lost, its linear correlation with the position promises too much."""
        covariance, angles = self.layout.covariance(row), list(self.layout.all_angles)
        if (covariance[angles, angles] > KNOWN_HEADING**2).any():
            axes = [self.assembly.names.index(axis) for axis in self.assembly.motion.body.axes]
            block = covariance[np.ix_(axes, axes)]
            covariance[axes] = 0.0
            covariance[:, axes] = 0.0
            covariance[np.ix_(axes, axes)] = block

    def _blanked(self, event: Event, parts: Sequence[Part]) -> Event:
        """Before the start there is no row to hold a mask, so the values are taken out."""
        sensor = self.assembly.sensors[event.sensor]
        for part in parts:
            if part.sensor == event.sensor and event.payload and not isinstance(sensor, Stateful):
                numbers = np.frombuffer(event.payload).copy()
                numbers.reshape(-1, sensor.payload_size // 8)[:, list(part.components)] = math.nan
                return (
                    event._replace(payload=numbers.tobytes())
                    if part.id is None or part.names(event.sensor, event.id)
                    else event
                )
        return event
