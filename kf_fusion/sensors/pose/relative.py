"""A pose whose frame has an unknown origin, as from visual odometry."""

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.fields import POSE, POSITION
from kf_fusion.filters.layout import Layout
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.sensor import Setup
from kf_fusion.sensors.base.settings import SensorSettings
from kf_fusion.sensors.pose.absolute import PoseInWorld
from kf_fusion.sensors.pose.geometry import inverse
from kf_fusion.sensors.pose.held import Held
from kf_fusion.sensors.pose.remembered import RAW_POSE, RememberedPose
from kf_fusion.sensors.pose.restart import LEAST_JUMP, NEW_FRAME, Continuity
from kf_fusion.sensors.pose.settings import PoseSettings

#: A frame that takes no more than this share of a variance out of the fused axes keeps to them.
KEPT_IN_PLANE = 0.1


class RelativePose(RememberedPose, PoseInWorld):
    """Its frame is aligned with the estimate at its first pose, and again after a restart."""

    def __init__(self, name: str, settings: PoseSettings, setup: Setup) -> None:
        super().__init__(name, settings, setup)
        # The frame's pose in the world, now and before the last restart; and the estimate's
        # position and variances at that restart. Then the covariance of x and y that the frame
        # shares with the estimate, and whether that has yet to be taken.
        self._held = Held(
            setup.system,
            frame=(4, 4),
            former=(4, 4),
            pivot=(3,),
            variances=(6,),
            shared=(2, 2),
            is_new=(),
        )
        others = [each for key, each in setup.sensors.items() if key != name]
        #: Whether it alone holds x and y, so that nothing can ever correct a misplaced frame.
        self._is_alone = {"x", "y"} <= set(self.fused) and all(map(_sees_only_motion, others))

    def update_memory(self, row: Array, layout: Layout, payload: bytes) -> bytes | Outcome:
        """Align the frame when it is new, and transform each pose into the world."""
        pose, held = self.reported(payload), self._held.of(row, layout)
        if pose is None:
            return Outcome.MISSING
        continuity = self.continuity(row, layout, pose, self.noise(payload).diagonal())
        is_forgotten = continuity is not Continuity.FIRST and not held.frame.any()
        if continuity is Continuity.RESUMED and held.former.any():
            held.frame[...], held.variances[...], held.is_new[...] = held.former, 0.0, False
        elif continuity is not Continuity.SAME_FRAME or is_forgotten:
            if continuity is not Continuity.LOST:
                held.former[...] = held.frame
            held.frame[...] = self.estimated(row, layout) @ inverse(pose)
        if continuity in NEW_FRAME or is_forgotten:
            held.pivot[...] = self.estimated(row, layout)[:3, 3]
            held.variances[...] = self.pose_states.variances(row, layout)
            if self._is_alone:
                held.variances[:2], held.is_new[...] = 0.0, True
        if continuity in NEW_FRAME:
            return NEW_FRAME[continuity]
        origin, frame = held.frame[:3, 3], held.frame[:3, :3]
        turned = dict(zip(POSITION, frame @ pose[:3, 3], strict=True))
        parts = [turned.get(part, 0.0) for part in self.fused]
        values = self.to_world(parts, RAW_POSE.unpack_from(payload), origin, frame)
        noise = self._turned_noise(payload, frame)
        if held.variances.any():
            noise = noise + self._misalignment(
                origin + frame @ pose[:3, 3] - held.pivot, held.variances
            )
        return self.payload(values, noise.tobytes())

    def frame_error(self, row: Array, layout: Layout) -> Array | None:
        """The error of x and y when the frame was aligned. As white noise it would average away."""
        held, covariance = self._held.of(row, layout), layout.covariance(row)
        if not (held.is_new or held.shared.any()):
            return None
        axes = self.pose_states.states[:2]
        block = np.ix_(axes, axes)
        if held.is_new:
            held.shared[...], held.is_new[...] = covariance[block], False
            covariance[axes] = covariance[:, axes] = 0.0
            covariance[block] = held.shared + LEAST_JUMP**2 * np.eye(2)
        elif (covariance[axes, axes] < held.shared.diagonal()).any():
            held.shared[...] = 0.0  # the robot has been placed since
        error = np.zeros_like(covariance)
        error[block] = held.shared
        return error

    def forget(self, row: Array, layout: Layout) -> None:
        """Align the frame again at the next pose."""
        self._held.of(row, layout).frame[...] = 0.0

    def _misalignment(self, lever: Array, variances: Array) -> Array:
        """What the estimate's error at a restart adds to the noise, this far from there."""
        swing = np.array([-lever[1], lever[0], 0.0, 0.0, 0.0, 0.0])
        covariance = np.diag(variances) + variances[5] * np.outer(swing, swing)
        parts = [POSE.index(part) for part in self.fused]
        return np.asarray(covariance[np.ix_(parts, parts)])

    def _turned_noise(self, payload: bytes, frame: Array) -> Array:
        """The noise, with the position's turned from the device's frame into the world."""
        size = len(self.components)
        noise = self.noise(payload)
        places = [index for index, part in enumerate(self.fused) if part in POSITION]
        axes = [POSITION.index(self.fused[index]) for index in places]
        turn = np.eye(size)
        turn[np.ix_(places, places)] = (frame @ self.site.rotation.T)[np.ix_(axes, axes)]
        if np.abs(turn @ turn.T - np.eye(size)).max() < KEPT_IN_PLANE:
            return np.asarray(turn @ noise @ turn.T)
        # Axes whose noise was not kept have turned into the fused ones, so take the worst.
        variances = noise.diagonal().copy()
        variances[places] = variances[places].max()
        return np.diag(variances)


def _sees_only_motion(settings: SensorSettings) -> bool:
    """Whether a sensor is sure to say nothing of where x and y are."""
    if isinstance(settings, PoseSettings):
        return settings.mode == "differential"
    onboard = ("imu", "magnetometer", "barometer", "depth", "velocity", "wheels", "control")
    return settings.type in onboard or set(settings.fuse) == {"z"}
