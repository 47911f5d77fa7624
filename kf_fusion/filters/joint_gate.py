"""One verdict on a reading for both modes of the interacting multiple model filter.

The modes' likelihoods compare only if both fuse the same components with the same weights. The
mode that the reading fits better decides those, so the gate is the union of the modes' gates and
does not shut on a manoeuvre's first readings.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from kf_fusion import rotations
from kf_fusion.arrays import Array
from kf_fusion.filters.gate import Gate
from kf_fusion.filters.layout import DOF, LOG_LIKELIHOOD, NIS, Layout
from kf_fusion.filters.modes import MANOEUVRING, Pair, posterior
from kf_fusion.filters.problem import FUSED, GATED, PARTLY_FUSED, PREDICTED, Channel
from kf_fusion.filters.weighting import GATES, LOG_TAU, REFLECTED_SHARE, REPEATS, ROBUST


class ModeGate(Gate):
    """One mode's share of an update. It decides nothing, and leaves the monitors alone."""

    def __init__(self, channel: Channel, layout: Layout, row: Array) -> None:
        super().__init__(channel, layout, row)
        #: The squared innovation, in sigmas, of each component that is still in.
        self.distances: dict[int, float] = {}
        self.nis = self._reflection = 0.0

    def take(self, components: Collection[int]) -> None:
        """Work out the innovation of these components, and leave the others out."""
        np.add(self.spread, self.noise, self._total)
        self.distances, self._reflection = {}, 0.0
        for index in range(self.channel.size):
            if index not in components:
                self._blank(index)
                continue
            innovation = self.values[index] - self.predicted[index]
            if index in self.channel.angles:
                innovation = rotations.wrap(innovation)
            self.innovation[index] = innovation
            self.distances[index] = innovation * innovation / self._total.item(index, index)
        if self._tuning[REFLECTED_SHARE] and 0 in components:
            self._reflection = self._allow_for_reflection(self.distances)
        self.nis = self._solve()

    def drop(self, index: int) -> None:
        """Leave one more component out."""
        del self.distances[index]
        self._blank(index)
        self.nis = self._solve()

    def weigh(self, distances: dict[int, float], nis: float) -> None:
        """Apply the robust weights that follow from the deciding mode's distances and NIS."""
        self._weigh(distances, nis)
        self.nis = self._solve()

    def log_likelihood(self) -> float:
        """Of the components that are in, as they are weighed."""
        half_log_determinant = sum(map(math.log, self._root_diagonal))
        extra = self._reflection if 0 in self.distances else 0.0
        return extra - half_log_determinant - (self.nis + len(self.distances) * LOG_TAU) / 2

    def find_gain(self) -> None:
        """K = P H' inv(S)."""
        self._inverse.dot(self.cross, self.gain)


class JointGate(Gate):
    """Set `probabilities` and have each mode observe; `judge` then updates them, if it fuses.

    The monitors and the row get the innovation and its variance under the modes' mixture, and the
    mixture's likelihood. The NIS is the modes' own, averaged by their posterior probabilities, so
    that its mean is still the degrees of freedom.
    """

    def __init__(
        self, channel: Channel, layout: Layout, row: Array, modes: Sequence[ModeGate]
    ) -> None:
        super().__init__(channel, layout, row)
        self.modes = modes
        self.probabilities = 0.5, 0.5

    def judge(self) -> int:
        """Gate on the smaller NIS, note the result in the row, and work out each mode's gain."""
        modes, tuning, result = self.modes, self._tuning, self._views[-1]
        self._predict_reading()
        present = self._compare()
        if not present:
            return PREDICTED
        for mode in modes:
            mode.take(present)
        quiet, manoeuvring, result[LOG_LIKELIHOOD] = self._posterior()
        result[NIS], result[DOF] = quiet * modes[0].nis + manoeuvring * modes[1].nis, len(present)
        status = FUSED
        while (best := self._best()).nis > tuning[GATES + len(best.distances)]:
            if not self.channel.separable or len(best.distances) == 1:
                return GATED
            worst, status = max(best.distances, key=best.distances.__getitem__), PARTLY_FUSED
            for mode in modes:
                mode.drop(worst)
        nis = best.nis
        for mode in modes:
            if tuning[ROBUST] or tuning[REPEATS] > 1.0:
                mode.weigh(best.distances, nis)
            mode.find_gain()
        self.probabilities = self._posterior()[:2]
        return status

    def _predict_reading(self) -> None:
        (quiet, manoeuvring), weight = self.modes, self.probabilities[MANOEUVRING]
        apart = np.subtract(manoeuvring.predicted, quiet.predicted)
        for index in self.channel.angles:
            apart[index] = rotations.wrap(apart.item(index))
        self.predicted = (weight * apart + quiet.predicted).tolist()
        spread = Pair(apart, quiet.spread, manoeuvring.spread).covariance(weight)
        np.add(spread, self.noise, self._total)

    def _best(self) -> ModeGate:
        return min(self.modes, key=lambda mode: mode.nis)

    def _posterior(self) -> tuple[float, float, float]:
        return posterior(*self.probabilities, *(mode.log_likelihood() for mode in self.modes))
