"""One flat array, a row, holds all that a filter knows after one step.

A step reads one row and writes the next, so history is a list of rows and a failed step costs
nothing. A row is the mean, then the covariance, then the result of the step's measurement:

    states | qw | time | epoch | review | held values
    covariance
    nis | dof | log-likelihood | innovations | their variances

A 3D attitude keeps its quaternion's x, y, z in the slots of roll, pitch and yaw, and w after the
states. Its covariance is that of a small turn about the world's axes.
"""

from collections.abc import Callable, Sequence

import numpy as np

from kf_fusion import rotations
from kf_fusion.arrays import Array

# Slots after the states. The epoch is the time at which this track began. A step that
# ends after the review time raises an alarm, so that the engine can look for silent sensors.
QW, TIME, EPOCH, REVIEW, HELD = range(5)
# Slots after the covariance.
NIS, DOF, LOG_LIKELIHOOD, INNOVATIONS = range(4)


def _add(change: Array, mean: Array) -> None:
    mean[: len(change)] += change


class Layout:
    """Where things are in a row, and the states' own plus and minus."""

    def __init__(
        self, size: int, held: int, angles: Sequence[int], attitude: int, components: int
    ) -> None:
        self.size = size
        self.angles = tuple(angles)
        self.attitude = attitude
        self.components = components
        self.time = size + TIME
        self.epoch = size + EPOCH
        self.review = size + REVIEW
        self.held = size + HELD
        self.mean_size = self.held + held
        self.result = self.mean_size + size * size
        self.innovations = self.result + INNOVATIONS
        self.variances = self.innovations + components
        self.width = self.variances + components
        #: Where a 3D attitude's x, y, z and w are.
        self.quaternion_slots = np.array([attitude, attitude + 1, attitude + 2, size + QW])
        #: The plain angles and those of the attitude.
        self.all_angles = self.angles + (
            tuple(range(attitude, attitude + 3)) if attitude >= 0 else ()
        )

    def covariance(self, rows: Array) -> Array:
        """A view of the covariance in a row, or in each of a stack of rows."""
        flat = rows[..., self.mean_size : self.result]
        return flat.reshape(*rows.shape[:-1], self.size, self.size)

    def variance(self, state: int) -> int:
        """The slot of a state's variance."""
        return self.mean_size + state * (self.size + 1)

    def row(self, values: Array, covariance: Array, like: Array | None = None) -> Array:
        """A row from named values, with the time and held values of the row `like`."""
        row = np.zeros(self.width)
        if like is not None:
            row[: self.mean_size] = like[: self.mean_size]
        row[: self.size] = values
        if self.attitude >= 0:
            euler = values[self.attitude : self.attitude + 3]
            self._set_quaternion(row, rotations.quaternion_from_euler(*euler))
        self.plus(row, np.zeros(self.size))
        self.covariance(row)[:] = covariance
        return row

    def values(self, row: Array) -> Array:
        """The states as they are named, with a 3D attitude as roll, pitch and yaw."""
        values = row[: self.size].copy()
        if self.attitude >= 0:
            euler = rotations.euler_from_quaternion(*self.quaternion(row))
            values[self.attitude : self.attitude + 3] = euler
        return values

    def quaternion(self, mean: Array) -> rotations.Quaternion:
        """The 3D attitude."""
        x, y, z = mean[self.attitude : self.attitude + 3].tolist()
        return x, y, z, mean.item(self.size)

    def plus(
        self, mean: Array, change: Array, add: Callable[[Array, Array], object] = _add
    ) -> None:
        """Move a contiguous mean by a change of the states, in place. BLAS has a quicker `add`."""
        attitude = self.attitude
        if attitude < 0:
            add(change, mean)
        else:
            turn = change[attitude : attitude + 3].tolist()
            quaternion = rotations.turned(self.quaternion(mean), *turn)
            add(change, mean)
            self._set_quaternion(mean, quaternion)
        if self.angles:
            self.wrap(mean)

    def minus(self, end: Array, start: Array) -> Array:
        """The change of the states that takes the mean `start` to `end`."""
        change: Array = end[: self.size] - start[: self.size]
        self.wrap(change)
        if self.attitude >= 0:
            turn = rotations.turn_between(self.quaternion(start), self.quaternion(end))
            change[self.attitude : self.attitude + 3] = turn
        return change

    def wrap(self, values: Array) -> None:
        """Bring the plain angles among the states into -pi to pi, in place."""
        for index in self.angles:
            angle = values.item(index)
            if not -np.pi <= angle < np.pi:
                values[index] = rotations.wrap(angle)

    def _set_quaternion(self, mean: Array, quaternion: rotations.Quaternion) -> None:
        mean[self.attitude : self.attitude + 3] = quaternion[:3]
        mean[self.size] = quaternion[3]
