"""A pose of which only the changes are fused."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.fields import POSE, TWIST
from kf_fusion.filters.layout import Layout
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.field_map import FieldMap
from kf_fusion.sensors.base.frame_rotation import FrameRotation
from kf_fusion.sensors.base.roles import GatedByComponent
from kf_fusion.sensors.base.sensor import Setup
from kf_fusion.sensors.base.twist import twist_equations, twist_rates
from kf_fusion.sensors.pose import dead_reckoning, geometry
from kf_fusion.sensors.pose.held import Held
from kf_fusion.sensors.pose.remembered import LARGEST_VALUE, RAW_POSE, RememberedPose
from kf_fusion.sensors.pose.restart import NEW_FRAME, Continuity
from kf_fusion.sensors.pose.settings import PoseSettings
from kf_fusion.sensors.pose.spans import Span, SpanClock
from kf_fusion.sensors.pose.step_noise import UNUSABLE, StepNoise

#: The variance of a twist whose messages claim that it adds none.
LEAST_VARIANCE = 1e-6
#: A step is a jump beyond this many sigmas, and this change of twist in the root of a second.
SIGMAS, MANOEUVRE = 5.0, 1.0
#: No sudden change of motion reaches this many m/s, however often it is reported.
FASTEST = 100.0


class DifferentialPose(GatedByComponent, RememberedPose):
    """Measures the mean twist over a span of readings.

    Fused twists add up to the displacement only if they are evenly spaced. So where no other
    sensor sees the motion, and across a gap, the displacement itself is put into the estimate.
    """

    measured: Mapping[str, float] = dict.fromkeys(POSE, 0.1)
    needs = "a heading and a velocity"

    def __init__(self, name: str, settings: PoseSettings, setup: Setup) -> None:
        super().__init__(name, settings, setup)
        self.payload_size += 8 * len(self.components)
        self._parts = [POSE.index(part) for part in self.fused]
        self._clock = SpanClock(setup.system)
        self._step_noise = StepNoise(setup.system, self.fused)
        self._held = Held(
            setup.system,
            # The pose at which this span began; the last trusted twist, and its span's duration.
            start=(4, 4),
            twist=(6,),
            duration=(),
            # The anchor: a reported pose, with the estimate and its variances at that time.
            anchor=(4, 4),
            estimate=(4, 4),
            variances=(6,),
            epoch=(),
            # The metres and radians by which the last span may have jumped. The anchor then stays.
            doubted=(2,),
        )
        others = [each for key, each in setup.sensors.items() if key != name]
        calibrate = settings.calibrate
        self._is_calibrated = bool(calibrate.scale or calibrate.bias or calibrate.drift)
        self._alone = dead_reckoning.unwitnessed(others, self.body.force is not None)

    def equations(self) -> dict[str, str]:
        """The twist of the mount, under the names of the pose's components."""
        twist = twist_equations(self, in_world=False) if self.body.rotation else {}
        return {part: twist[rate] for part, rate in zip(POSE, TWIST, strict=True) if rate in twist}

    def default_components(self, possible: Sequence[str]) -> Sequence[str]:
        """Those that the model has."""
        return [part for part in possible if part in (*self.body.axes, *self.body.angles)]

    def default_fields(self, to_components: FrameRotation) -> tuple[str, ...]:
        """A device whose axes go by other names turns about all of its own."""
        return (
            super().default_fields(to_components) if self.mount.renaming.diagonal().all() else POSE
        )

    def prepare_rows(
        self, rows: list[list[float]], field_map: FieldMap, covariance: Any, id: str | None
    ) -> bytes | Outcome:
        """The pose, the noise of a twist, and the pose's variances where those are to count."""
        payload = super().prepare_rows(rows, field_map, covariance, id)
        if isinstance(payload, Outcome):
            return payload
        noise, unstated = field_map.noise(covariance), field_map.noise(None)
        stated = np.zeros(len(self.components))
        for index in set(unstated.assumed) - set(noise.assumed):
            stated[index] = min(noise.variances[index], LARGEST_VALUE)
        return payload[: RAW_POSE.size] + unstated.packed + stated.tobytes()

    def update_memory(self, row: Array, layout: Layout, payload: bytes) -> bytes | Outcome:
        """The twist over the span that this reading completes, if it does."""
        pose, held = self.reported(payload), self._held.of(row, layout)
        if pose is None:
            return Outcome.MISSING
        configured = self.noise(payload).diagonal()
        stated = np.frombuffer(payload[-configured.nbytes :])
        span = self._clock.add(row, layout) if held.start.any() else None
        of_step = np.where(
            stated > 0.0,
            self._step_noise.since_start(row, layout, stated),
            configured * (span.interval * span.duration if span else 0.0),
        )
        continuity = self.continuity(row, layout, pose, of_step)
        if span is None or continuity is not Continuity.SAME_FRAME:
            self._begin_span(row, layout, pose, stated)
            self._set_anchor(row, layout, pose)
            if span is None:
                return Outcome.NOT_STARTED
            if continuity in NEW_FRAME:
                return NEW_FRAME[continuity]
        elif span.complete or span.on_time:
            twist = self._between(held.start, pose) / span.duration
            variances = np.maximum(of_step / span.duration**2, LEAST_VARIANCE * (stated > 0.0))
            # An error in the duration scales the whole twist.
            timing = (held.twist[self._parts] * span.sigma / span.duration) ** 2
            variances += timing
            is_sound = self._conserve(row, layout, pose, span, twist, variances)
            if span.complete:
                self._begin_span(row, layout, pose, stated)
                if not is_sound:
                    return Outcome.GATED
                if self.settings.twist_noise == "scaled":
                    # The mean of the span's readings, each with a variance of 2 stated interval.
                    share = min(1.0, span.interval / span.duration)
                    scaled = np.maximum(2.0 * stated * span.interval * share, LEAST_VARIANCE)
                    variances = np.where(stated > 0.0, scaled + timing, variances)
                if not span.is_gap:
                    return self.payload(twist[self._parts].tolist(), np.diag(variances).tobytes())
        # Its motion counts in the reading that completes the span.
        return Outcome.FUSED

    def forget(self, row: Array, layout: Layout) -> None:
        """Begin a new span at the next pose."""
        held = self._held.of(row, layout)
        held.start[...], held.duration[...] = 0.0, 0.0

    def rates(self) -> dict[str, str]:
        """The body's twist, under the names of the pose's components."""
        return dict(zip(POSE, twist_rates(self.body, in_world=False).values(), strict=True))

    def _between(self, start: Array, end: Array) -> Array:
        """The displacement from one pose to another, under the components' names."""
        return np.asarray((geometry.log(start, end).reshape(2, 3) @ self.mount.renaming.T).ravel())

    def _begin_span(self, row: Array, layout: Layout, pose: Array, stated: Array) -> None:
        self._held.of(row, layout).start[...] = pose
        self._clock.begin(row, layout)
        self._step_noise.begin(row, layout, stated)

    def _set_anchor(self, row: Array, layout: Layout, pose: Array) -> None:
        held = self._held.of(row, layout)
        held.anchor[...], held.estimate[...] = pose, self.estimated(row, layout)
        held.variances[...] = self.pose_states.variances(row, layout)
        held.epoch[...], held.doubted[...] = row[layout.epoch], 0.0

    def _conserve(
        self, row: Array, layout: Layout, pose: Array, span: Span, twist: Array, variances: Array
    ) -> bool:
        """Give the estimate the displacement since the anchor, unless the pose has jumped.

        One surprising span is doubted. If the next is as before it was a jump, and otherwise
        the motion has changed. Returns whether the span's twist is fit to fuse.
        """
        held, noise = self._held.of(row, layout), np.zeros(6)
        noise[self._parts] = variances * span.duration**2
        change = geometry.lengths(twist - held.twist)
        is_possible = not held.duration or change[0] < FASTEST
        surprise = change * span.duration
        timing = geometry.lengths(held.twist) * (span.duration + held.duration + span.sigma)
        allowed = timing + MANOEUVRE * span.duration**1.5 + SIGMAS * geometry.lengths(noise**0.5)
        is_odd = (surprise > allowed) & bool(held.duration)
        if is_odd.any() and not held.doubted.any():
            held.doubted[...] = surprise * is_odd * span.complete
            return False
        if held.doubted.any() and not span.complete:
            return False
        # Motion that comes just before a silence was stamped too early.
        has_jumped = not is_possible or ((surprise < held.doubted / 2).any() and not span.is_gap)
        # A track that was started or placed since then owes the anchor nothing.
        if not has_jumped and held.epoch == row[layout.epoch]:
            move = self._between(held.anchor, pose)
            self._follow(row, layout, move, noise, span.complete and span.is_gap)
        if span.complete:
            self._set_anchor(row, layout, pose)
            if is_possible:
                held.twist[...], held.duration[...] = twist, span.duration
        return is_possible

    def _follow(self, row: Array, layout: Layout, move: Array, noise: Array, is_gap: bool) -> None:
        """Move the estimate towards the anchor's estimate plus a displacement with this noise."""
        held, states = self._held.of(row, layout), self.pose_states
        shares = self._alone * (not self._is_calibrated)
        if not (is_gap or shares.any()):
            return
        used = np.zeros((2, 3), bool)
        used.flat[self._parts] = noise[self._parts] < UNUSABLE
        if is_gap:
            # Over a winding path, going forward also takes the robot sideways.
            used[0, 1] |= used[0, 0]
        own = self._between(held.estimate, self.estimated(row, layout))
        twist = np.where(used.ravel(), move, own).reshape(2, 3)
        if not used[0, 1] and "vy" not in self.body.twist:
            # Corrections to the heading make the estimate seem to slide, which this body cannot.
            turn, sideways = self.mount.rotation @ twist[1], self.mount.rotation[1]
            slide = sideways @ twist[0] - np.cross(turn, self.mount.offset)[1]
            twist[0] -= slide * sideways
        target = held.estimate @ geometry.exp((twist @ self.mount.renaming).ravel())
        if is_gap:
            error = np.repeat((noise.reshape(2, 3) * used).max(axis=1), 3) + LEAST_VARIANCE
            error[:3] += held.variances[5] * (twist[0] @ twist[0])
            gains = dead_reckoning.gap_shares(held.variances, states.variances(row, layout), error)
            # The world's axes along which, or about which, nothing was measured stay as they are.
            axes = np.abs(held.estimate[:3, :3] @ self.mount.renaming.T)
            covered = (used @ axes.T).ravel() > 0.5
            shares = np.maximum(shares, gains) * covered
            dead_reckoning.narrow(states, row, layout, shares, held.variances + error)
        dead_reckoning.move_towards(states, row, layout, target, self.mount_pose(), shares)
