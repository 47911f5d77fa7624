"""A pose whose frame has an unknown origin, as from visual odometry."""

import numpy as np

from kf_fusion import rotations
from kf_fusion.arrays import Array
from kf_fusion.fields import POSE, POSITION
from kf_fusion.filters.layout import Layout
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.pose.absolute import PoseInWorld
from kf_fusion.sensors.pose.remembered import RAW_POSE, RememberedPose

#: A frame that takes no more than this share of a variance out of the fused axes keeps to them.
KEPT_IN_PLANE = 0.1


class RelativePose(RememberedPose, PoseInWorld):
    """Its frame is aligned once, so that its first pose equals the estimate at that time."""

    def update_memory(self, row: Array, layout: Layout, payload: bytes) -> bytes | Outcome:
        """Align the frame at the first reading, and transform each pose into the world."""
        pose, memory = self.reported(payload), self.memory(row, layout)
        if pose is None:
            return Outcome.MISSING
        position, rotation = pose
        if not memory[0]:
            names = (state.name for state in self.setup.system.states)
            estimate = dict(zip(names, layout.values(row), strict=True))
            here = np.array([estimate.get(part, 0.0) for part in POSE])
            body = rotations.matrix_from_euler(*here[3:])
            frame = body @ self.mount.rotation @ rotation.T
            memory[0], memory[5:] = 1.0, frame.ravel()
            memory[2:5] = here[:3] + body @ self.mount.offset - frame @ position
        frame = memory[5:].reshape(3, 3)
        turned = dict(zip(POSITION, frame @ position, strict=True))
        parts = [turned.get(part, 0.0) for part in self.fused]
        values = self.to_world(parts, RAW_POSE.unpack_from(payload), memory[2:5], frame)
        return self.payload(values, self._turned_noise(payload, frame))

    def _turned_noise(self, payload: bytes, frame: Array) -> bytes:
        """The noise, with the position's turned from the device's frame into the world."""
        size = len(self.components)
        noise = np.frombuffer(payload, offset=RAW_POSE.size).reshape(size, size)
        places = [index for index, part in enumerate(self.fused) if part in POSITION]
        axes = [POSITION.index(self.fused[index]) for index in places]
        turn = np.eye(size)
        turn[np.ix_(places, places)] = (frame @ self.site.rotation.T)[np.ix_(axes, axes)]
        if np.abs(turn @ turn.T - np.eye(size)).max() < KEPT_IN_PLANE:
            return bytes((turn @ noise @ turn.T).tobytes())
        # Axes whose noise was not kept have turned into the fused ones, so take the worst.
        variances = noise.diagonal().copy()
        variances[places] = variances[places].max()
        return np.diag(variances).tobytes()
