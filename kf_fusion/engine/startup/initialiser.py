"""Starts a track from the latest measurements, with no starting pose."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core import gaussian_sum
from kf_fusion.engine.core.gaussian_sum import GaussianSum
from kf_fusion.engine.core.stepper import Event, Stepper
from kf_fusion.engine.startup.least_squares import Fix, fit
from kf_fusion.engine.startup.prior import DIFFUSE, Belief, Prior
from kf_fusion.filters.layout import DOF
from kf_fusion.filters.mixture import MAX_COMPONENTS
from kf_fusion.filters.problem import LARGEST_STATE, MAX_ANGLE_SIGMA
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.sensors.base.roles import Locator

#: How long a measurement can help to find the position, and how long any other counts as current.
MEMORY, CURRENT = 30 * NANOSECONDS, NANOSECONDS // 5
#: How long to wait for more anchors or satellites than the bare minimum.
WAIT_FOR_MORE = 2 * NANOSECONDS
MAX_RECENT = 64
#: A position is found once its sigma is below this share of the diffuse one.
FOUND = 0.01


class Recent(NamedTuple):
    """The latest measurement of each sensor and id, oldest first."""

    events: tuple[Event, ...] = ()
    #: The stamp of the first measurement of position.
    since: int | None = None

    def plus(self, event: Event, locates: bool) -> "Recent":
        """These and a newer one."""
        kept = [
            other
            for other in self.events[-MAX_RECENT:]
            if other[1:3] != event[1:3] and event.stamp - other.stamp <= MEMORY
        ]
        return Recent((*kept, event), event.stamp if self.since is None and locates else self.since)


class Initialiser:
    """Turns a belief and recent measurements into a Gaussian sum."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self._assembly, self._layout = stepper, stepper.assembly, stepper.layout
        self._sensors = stepper.assembly.sensors
        self.prior = Prior(stepper.assembly)
        #: The sensors that can start a track, by index.
        self.locators = {
            i: each for i, each in enumerate(self._sensors) if isinstance(each, Locator)
        }

    def start(self, belief: Belief, recent: Recent, like: Array | None) -> GaussianSum | None:
        """The mixture at the newest event's stamp, or None if it is too soon to start.

        Without a position to find, the newest event is left for the caller to fuse. The rows take
        their time and held values from `like`.
        """
        newest = recent.events[-1]
        guesses = self._guesses(recent.events)
        if self.lacks_level(belief, guesses):
            return None
        values = self._with(belief.values, guesses, belief)
        used = [event for event in recent.events if belief.lost and event.sensor in self.locators]
        if belief.lost:
            mixture = self._locate(belief._replace(values=values), used, recent, like)
        else:
            mixture = self.spread(values, np.diag(belief.sigmas**2), like)
        if mixture is None:
            return None
        if like is not None:
            for row in mixture.rows:
                row[self._layout.epoch] = like[self._layout.time]
        for event in recent.events if belief.lost else recent.events[:-1]:
            current = (
                newest.stamp - event.stamp <= CURRENT or not self._sensors[event.sensor].outputs
            )
            if current and event not in used:
                mixture = gaussian_sum.advance(self._stepper, mixture, 0.0, event)[1]
        for row in mixture.rows:
            # What those earlier events left in the result would pass for the newest one's.
            row[self._layout.result + DOF] = 0.0
        return mixture

    def spread(self, values: Array, covariance: Array, like: Array | None) -> GaussianSum:
        """The mixture of one belief: one row, or one for each heading."""
        headings = self.prior.headings(values, covariance)
        rows = [self._row(*part, like, len(headings) > 1) for part in headings]
        return GaussianSum(rows, [0.0] * len(rows))

    def forget_heading(self, mixture: GaussianSum) -> GaussianSum:
        """The same track, at every heading."""
        row, yaw = mixture.merged(self._stepper), self.prior.yaw
        covariance = self._layout.covariance(row).copy()
        covariance[yaw, yaw] = MAX_ANGLE_SIGMA**2
        return self.spread(self._layout.values(row), covariance, row)

    def lacks_level(self, belief: Belief, guesses: Mapping[str, float]) -> bool:
        """Whether it must still wait to learn which way is up."""
        wanted = self._assembly.motion.needs_level and any(
            s.settings.type == "imu" for s in self.prior.sensors
        )
        return wanted and "roll" not in belief.given and "roll" not in guesses

    def waiting_for(self, belief: Belief, recent: Recent) -> str:
        """What is missing, in words."""
        if self.lacks_level(belief, self._guesses(recent.events)):
            return "an IMU's acceleration or orientation, to learn which way is up"
        if not belief.lost:
            return "a first usable measurement"
        names = " or ".join(sensor.name for sensor in self.prior.locators)
        or_else = "; to start without, set initial.wait: false"
        if recent.since is None:
            return f"a usable measurement from {names}, to find the position{or_else}"
        return f"more anchors or directions from {names}, to fix the position{or_else}"

    def _guesses(self, events: Sequence[Event]) -> dict[str, float]:
        guesses: dict[str, float] = {}
        for event in events:
            sensor = self._sensors[event.sensor]
            if event.payload:
                guesses |= sensor.initial_values(*sensor.unpack(event.payload))
        return guesses

    def _with(self, values: Array, guesses: Mapping[str, float], belief: Belief) -> Array:
        named = zip(self._assembly.names, values.tolist(), strict=True)
        return np.array(
            [value if name in belief.given else guesses.get(name, value) for name, value in named]
        )

    def _locate(
        self, belief: Belief, events: list[Event], recent: Recent, like: Array | None
    ) -> GaussianSum | None:
        stamp = recent.events[-1].stamp
        events = [
            event
            for event in events
            if stamp - event.stamp <= self.locators[event.sensor].reading_lifetime * NANOSECONDS
        ]
        unknown = sum(self._assembly.names[at] not in belief.given for at in self.prior.needed)
        if not events or not self._enough(events, stamp - (recent.since or 0), unknown):
            return None
        sensor = self._sensors[events[-1].sensor]
        # Older scans are too ambiguous to use.
        others = [e for e in events[:-1] if len(e.payload) == self._sensors[e.sensor].payload_size]
        candidates = self._stepper.detections(events[-1])[:MAX_COMPONENTS]
        fixes = [
            fix
            for event in candidates
            for fix in self._fixes(belief, [*others, event], stamp, like)
        ]
        if not fixes:
            return None
        in_clutter = len(candidates) > 1 or getattr(sensor.settings, "candidates", False)
        tentative = gaussian_sum.TENTATIVE_SCANS if in_clutter else 0
        mixture = gaussian_sum.pruned(
            [fix.row for fix in fixes], [fix.weight for fix in fixes], tentative
        )
        return gaussian_sum.merge_if_close(self._stepper, mixture)

    def _enough(self, events: list[Event], waited: int, unknown: int) -> bool:
        """Whether a search can succeed, and a short wait would not improve it."""
        sensors = [self.locators[event.sensor] for event in events]
        values = sum(
            len(sensor.unpack(event.payload)[0])
            for sensor, event in zip(sensors, events, strict=True)
        )
        varied = any(sensors.count(sensor) >= sensor.sources_wanted() for sensor in sensors)
        if waited < WAIT_FOR_MORE:
            return varied and values >= unknown
        # A sensor that reads one axis directly, and never the other, is better than no start.
        return values >= unknown or any(name in self._guesses(events) for name in "xy")

    def _fixes(
        self, belief: Belief, events: list[Event], stamp: int, like: Array | None
    ) -> Iterator[Fix]:
        """Every distinct best fit, under each heading."""
        names, sigmas, yaw = self._assembly.names, belief.sigmas.copy(), self.prior.yaw
        sigmas[[index for index in self.prior.needed if names[index] not in belief.given]] = DIFFUSE
        sensor = self.locators[events[-1].sensor]
        points_at = partial(sensor.start_points, *sensor.unpack(events[-1].payload))
        found: list[Fix] = []
        headings = self.prior.headings(belief.values, np.diag(sigmas**2))
        for values, covariance in headings:
            points = points_at(0.0 if yaw is None else values[yaw])
            if 0 < len(found) < len(points):
                # What the last heading found is a shorter list of places to look.
                points = [
                    dict(zip(self._assembly.motion.body.axes, self._place(fix), strict=True))
                    for fix in found
                ]
            found = []
            for point in points:
                start = self._with(values, point, belief)
                prior = self._row(start, covariance, like, len(headings) > 1)
                self._size_drifts(prior, events)
                fix = fit(self._assembly, prior, events, stamp)
                if fix and self._is_found(fix, point) and self._is_new(fix, found):
                    found.append(fix)
            if not found and points_at(0.0) == points_at(1.0):
                return
            yield from found

    def _row(self, values: Array, covariance: Array, like: Array | None, is_open: bool) -> Array:
        """A first row. `is_open` says whether it is one of several headings."""
        row = self._layout.row(values, covariance, like)
        if self._assembly.forward:
            self._assembly.forward.begin(self._layout, row, is_open)
        self._assembly.slip_wait.begin(row)
        if modes := self._assembly.problem.modes:
            modes.begin(row)
        return row

    def _size_drifts(self, prior: Array, events: list[Event]) -> None:
        """Give each drift the sigma that its first fix allows, in place."""
        layout, problem = self._layout, self._assembly.problem
        for event in events:
            context = self._sensors[event.sensor].unpack(event.payload)[1]
            for part in problem.channels[event.sensor].drifting:
                held = layout.held + part.held
                if context[part.context] or prior[held]:
                    prior[held] = context[part.context]
                    sigma = problem.parameters[part.usual] * (1.0 + prior[held])
                    layout.covariance(prior)[part.state, part.state] = sigma**2

    def _place(self, fix: Fix) -> list[float]:
        return [
            fix.row.item(self._assembly.names.index(axis))
            for axis in self._assembly.motion.body.axes
        ]

    def _is_found(self, fix: Fix, point: Mapping[str, float]) -> bool:
        """Whether the measurements have fixed the axes that the start point has."""
        axes = [index for index in self.prior.needed if self._assembly.names[index] in point]
        variances = self._layout.covariance(fix.row).diagonal()[axes]
        plausible = np.abs(fix.row[: self._layout.size]).max() < LARGEST_STATE
        return bool(axes and plausible and (variances < (FOUND * DIFFUSE) ** 2).all())

    def _is_new(self, fix: Fix, others: list[Fix]) -> bool:
        apart = 0.5 * np.sqrt(self._layout.covariance(fix.row).diagonal())
        return all(
            (np.abs(self._layout.minus(fix.row, other.row)) > apart).any() for other in others
        )
