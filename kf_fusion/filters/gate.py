"""The innovation, its chi-square gate, robust weights and the Kalman gain, in NumPy."""

import math
from typing import Any

import numpy as np

from kf_fusion import rotations
from kf_fusion.arrays import Array
from kf_fusion.filters import blas, monitor, weighting
from kf_fusion.filters.layout import DOF, INNOVATIONS, LOG_LIKELIHOOD, NIS, Layout
from kf_fusion.filters.monitor import LEFT_OUT, screen
from kf_fusion.filters.problem import FUSED, GATED, PARTLY_FUSED, PREDICTED, Channel
from kf_fusion.filters.weighting import GATES, LOG_TAU, REFLECTED_SHARE, REPEATS, ROBUST


class Gate:
    """One channel's update in the making: set `payload[:]`, fill in the arrays, call `judge`.

    A component is left out by blanking it, so that its gain comes out as zero. The arrays last
    from step to step, with views for single numbers, since making either costs more than using it.
    """

    def __init__(self, channel: Channel, layout: Layout, row: Array) -> None:
        self.channel = channel
        count, noise_at = channel.size, channel.size + channel.context
        data = np.zeros(noise_at + count * count)
        self.payload, self.context = data.view(np.uint8).data, data[count:].data
        self.values: Any = data.data
        self.noise = data[noise_at:].reshape(count, count)
        self.predicted = [0.0] * count
        self.innovation = np.zeros(count)
        #: The covariance of the prediction with the states, and with itself.
        self.cross, self.spread = np.zeros((count, layout.size)), np.zeros((count, count))
        #: How the prediction depends on the states: a Jacobian, or sigma points' deviations.
        self.response = np.zeros((count, layout.size))
        self.flat_response = self.response.ravel().data
        #: Transposed, with one row for each component.
        self.gain = np.zeros((count, layout.size))
        self.response_transposed = self.response.T
        self.transposes = self.gain.T, self.cross.T, self.noise.T
        self._total, self._identity = np.zeros((count, count)), np.eye(count)
        self._root, self._inverse = np.zeros((2, count, count))
        self._root_diagonal: Any = self._root.ravel().data[:: count + 1]
        self._outputs = self._root.T, self._inverse.T
        squares = self._root, self._inverse, self._total, self._identity
        self._cells = [square.ravel().data for square in squares]
        self._weighted = np.zeros(count)
        self._views: Any = (
            data.data,
            self.innovation.data,
            self._total.data,
            row[layout.result :].data,
        )
        monitors = row[channel.monitors :][: count * monitor.WIDTH].reshape(count, monitor.WIDTH)
        self._monitors = [
            (index, slots.data, limits, index in channel.angles)
            for index, (slots, limits) in enumerate(
                zip(monitors, channel.limits.tolist(), strict=True)
            )
        ]
        #: The monitors' time, to be set before `judge`; and the bits that they returned.
        self.clock, self.alarm = 0.0, 0
        self._tuning: Any = channel.tuning.data
        self._variances = INNOVATIONS + layout.components

    def judge(self) -> int:
        """Gate on the NIS, y' inv(S) y; note the result in the row; work out K = P H' inv(S)."""
        tuning, result = self._tuning, self._views[-1]
        np.add(self.spread, self.noise, self._total)
        distances = self._compare()
        if not distances:
            return PREDICTED
        extra = 0.0
        if tuning[REFLECTED_SHARE] and 0 in distances:
            extra = self._allow_for_reflection(distances)
        nis = result[NIS] = self._solve()
        result[DOF] = len(distances)
        half_log_determinant = sum(map(math.log, self._root_diagonal))
        result[LOG_LIKELIHOOD] = extra - half_log_determinant - (nis + len(distances) * LOG_TAU) / 2
        status = FUSED
        while nis > tuning[GATES + len(distances)]:
            if not self.channel.separable or len(distances) == 1:
                return GATED
            worst = max(distances, key=distances.__getitem__)
            del distances[worst]
            self._blank(worst)
            status, nis = PARTLY_FUSED, self._solve()
        if tuning[ROBUST] or tuning[REPEATS] > 1.0:
            self._weigh(distances, nis)
            self._solve()
        self._inverse.dot(self.cross, self.gain)
        return status

    def _compare(self) -> dict[int, float]:
        """The squared innovation, in sigmas, of each component that is present."""
        values, innovations, total, result = self._views
        distances, predicted, variances, clock = {}, self.predicted, self._variances, self.clock
        for index, slots, limits, is_angle in self._monitors:
            value = values[index]
            if math.isfinite(value):
                innovation, variance = value - predicted[index], total[index, index]
                if is_angle:
                    innovation = rotations.wrap(innovation)
                if verdict := screen(slots, limits, clock, value, innovation, variance):
                    self.alarm |= verdict
                if verdict < LEFT_OUT:
                    innovations[index] = result[INNOVATIONS + index] = innovation
                    result[variances + index] = variance
                    distances[index] = innovation * innovation / variance
                    continue
            result[INNOVATIONS + index] = result[variances + index] = math.nan
            self._blank(index)
        return distances

    def _blank(self, index: int) -> None:
        self.innovation[index] = self.cross[index] = self.response[index] = 0.0
        for square in (self.noise, self._total):
            square[index] = square[:, index] = self._identity[index]

    def _allow_for_reflection(self, distances: dict[int, float]) -> float:
        innovation, variance, extra = weighting.allow_for_reflection(
            self.innovation.item(0),
            self._total.item(0, 0),
            self._tuning[REFLECTED_SHARE],
            self._tuning[weighting.REFLECTED_SIZE],
        )
        self.innovation[0], self._total[0, 0] = innovation, variance
        self.noise[0, 0] = variance - self.spread[0, 0]
        distances[0] = innovation * innovation / variance
        return extra

    def _weigh(self, distances: dict[int, float], nis: float) -> None:
        scales = np.ones(self.channel.size)
        for index, own in distances.items():
            distance = own if self.channel.separable else nis / len(distances)
            scales[index] = weighting.noise_scale(
                self._tuning[ROBUST], self._tuning[REPEATS], distance
            )
        added = self.noise * (scales * scales[:, None] - 1.0)
        self.noise += added
        self._total += added

    def _solve(self) -> float:
        """The NIS. Leaves the root and the inverse of the innovation's covariance."""
        root, inverse, total, identity = self._cells
        root[:], inverse[:] = total, identity
        failed = blas.dposv(*self._outputs, 0, 1, 1)[2]
        nis: float = blas.ddot(self.innovation, self._inverse.dot(self.innovation, self._weighted))
        if failed or math.isnan(nis):
            raise FloatingPointError("the innovation's covariance is not positive definite")
        return nis
