"""Judges a measurement against its prediction: gate, robust weights and reflections, in NumPy."""

import math

import numpy as np
from scipy.linalg.lapack import dposv

from kf_fusion import rotations
from kf_fusion.arrays import Array
from kf_fusion.filters import weighting
from kf_fusion.filters.layout import DOF, INNOVATIONS, LOG_LIKELIHOOD, NIS, Layout
from kf_fusion.filters.problem import FUSED, GATED, PARTLY_FUSED, PREDICTED, Channel


class Gate:
    """One channel's update in the making. A filter fills in the arrays, then calls `judge`.

    A component is left out by blanking it, so that its gain comes out as zero.
    """

    def __init__(self, channel: Channel, layout: Layout) -> None:
        self.channel = channel
        self._layout = layout
        self._components = range(channel.size)
        self.predicted = [0.0] * channel.size
        # One array, so that one solve gives both the gain and the normalised innovation.
        self._right = np.zeros((channel.size, layout.size + 1))
        self.innovation = self._right[:, -1]
        #: The covariance of the prediction with the states, one row for each component.
        self.cross = self._right[:, :-1]
        #: How the prediction depends on the states: a Jacobian, or sigma points' deviations.
        self.response = self.spread = self.noise = self.gain = np.empty((0, 0))

    def judge(self, payload: bytes, result: memoryview) -> int:
        """Decide what to fuse, note it in the row's result, and work out the transposed gain."""
        channel, tuning = self.channel, self.channel.tuning.data
        data = np.frombuffer(payload)
        self.noise = data[channel.size + channel.context :].reshape(channel.size, -1)
        distances = self._compare(data.data, result)
        if not distances:
            return PREDICTED
        extra = 0.0
        if tuning[weighting.REFLECTED_SHARE] and 0 in distances:
            extra = self._allow_for_reflection(distances)
        nis, root = self._solve()
        log_determinant = 2.0 * sum(map(math.log, root.diagonal().tolist()))
        result[NIS], result[DOF] = nis, len(distances)
        normaliser = log_determinant + len(distances) * weighting.LOG_TAU
        result[LOG_LIKELIHOOD] = extra - 0.5 * (nis + normaliser)
        status = FUSED
        while nis > tuning[weighting.GATES + len(distances)]:
            if not channel.separable or len(distances) == 1:
                return GATED
            worst = max(distances, key=distances.__getitem__)
            del distances[worst]
            self._blank(worst)
            status, nis = PARTLY_FUSED, self._solve()[0]
        if tuning[weighting.ROBUST] or tuning[weighting.REPEATS] > 1.0:
            self._weigh(distances, nis)
        return status

    def _compare(self, values: memoryview, result: memoryview) -> dict[int, float]:
        """The squared innovation, in sigmas, of each component that is present."""
        distances = {}
        variances = INNOVATIONS + self._layout.components
        for index in self._components:
            value = values[index]
            if not math.isfinite(value):
                result[INNOVATIONS + index] = result[variances + index] = math.nan
                self._blank(index)
                continue
            innovation = value - self.predicted[index]
            if index in self.channel.angles:
                innovation = rotations.wrap(innovation)
            variance = self.spread.item(index, index) + self.noise.item(index, index)
            self.innovation[index] = result[INNOVATIONS + index] = innovation
            result[variances + index] = variance  # type: ignore[call-overload]
            distances[index] = innovation * innovation / variance
        return distances

    def _blank(self, index: int) -> None:
        self.noise = self.noise.copy()
        self._right[index] = self.response[index] = 0.0
        self.spread[index] = self.spread[:, index] = self.noise[index] = self.noise[:, index] = 0.0
        self.noise[index, index] = 1.0

    def _allow_for_reflection(self, distances: dict[int, float]) -> float:
        tuning, spread = self.channel.tuning, self.spread.item(0, 0)
        innovation, variance, extra = weighting.allow_for_reflection(
            self.innovation.item(0),
            spread + self.noise.item(0, 0),
            tuning.item(weighting.REFLECTED_SHARE),
            tuning.item(weighting.REFLECTED_SIZE),
        )
        self.noise = self.noise.copy()
        self.innovation[0], self.noise[0, 0] = innovation, variance - spread
        distances[0] = innovation * innovation / variance
        return extra

    def _weigh(self, distances: dict[int, float], nis: float) -> None:
        kind, repeats = self.channel.tuning[[weighting.ROBUST, weighting.REPEATS]].tolist()
        scales = np.ones(self.channel.size)
        for index, own in distances.items():
            distance = own if self.channel.separable else nis / len(distances)
            scales[index] = weighting.noise_scale(kind, repeats, distance)
        self.noise = self.noise * scales * scales[:, None]
        self._solve()

    def _solve(self) -> tuple[float, Array]:
        root, solved, failed = dposv(self.spread + self.noise, self._right)
        if failed:
            raise FloatingPointError("the innovation's covariance is not positive definite")
        self.gain = solved[:, :-1]
        return float(self.innovation.dot(solved[:, -1])), root
