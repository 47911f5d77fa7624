"""Fits sizes and time constants, as logarithms, by a trust-region Newton method.

One run for each setting gives every reading's own slope. Their sum is the gradient, and their
scatter is the Fisher information (Berndt, Hall, Hall and Hausman), which serves as the Hessian
and says how well the data determine each setting.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from kf_fusion.arrays import Array
from kf_fusion.tuning.objective import Objective
from kf_fusion.tuning.parameters import Knob, Setting

#: The step of the finite differences.
STEP = 0.02
#: A reading's slope is cut to the first in the gradient, where a larger one is a jump in the cost;
#: and to the second in the information, which heavy tails would otherwise overstate.
JUMP, USUAL_SLOPE = 50.0, 5.0
#: The sigma of a weak pull towards the config's own values, which keeps idle settings still.
PRIOR = 3.0
#: Costs are negative log-likelihoods, so a difference under this is not significant.
SIGNIFICANT = 2.0
#: The search ends when a Newton step promises less than this, or after so many with no real gain.
SMALL_GAIN, MAX_SETBACKS = 0.3, 5
OPTIONS = {"maxiter": 20, "initial_trust_radius": 2.0, "max_trust_radius": 4.0, "eta": 0.0}
#: A setting is determined if the sigma of its logarithm is below this.
DETERMINED = 0.2
#: A noise that is far too small has no slope. Steps of these sizes are tried to leave that plateau.
LEAPS, MAX_LEAPS = (2.0, 4.0), 3


class _FinishedError(Exception):
    """SciPy 1.8 has no other way for a callback to end a search."""


class NoiseFit:
    """The search. A point is each knob's distance from its start."""

    def __init__(self, objective: Objective, knobs: Sequence[Knob], others: Setting) -> None:
        self._objective, self.knobs = objective, list(knobs)
        self.point = np.zeros(len(knobs))
        self.free = np.ones(len(knobs), dtype=bool)
        #: The sigma of each logarithm, with all the others unknown too.
        self.errors = np.full(len(knobs), np.inf)
        self._information = np.zeros((len(knobs), len(knobs)))
        #: A gain that is not worth going on for.
        self.tolerance = 0.0
        self._setbacks = 0
        self._others: Setting = {}
        self.change(others)

    def change(self, others: Setting) -> None:
        """Go on with new values for knobs that are fitted elsewhere, or with other readings."""
        self._others = self._others | others
        self._costs: dict[bytes, Array] = {}
        self._slopes: dict[bytes, tuple[Array, Array]] = {}

    def setting(self, point: Array | None = None) -> Setting:
        """All the values at a point; by default at the best so far."""
        steps = (self.point if point is None else point).tolist()
        return self._others | {k: k.moved(step) for k, step in zip(self.knobs, steps, strict=True)}

    def search(self) -> None:
        """Descend, and do so again whenever a leap finds something better."""
        self.descend()
        for _ in range(MAX_LEAPS):
            if not self._leap():
                return
            self.descend()

    def descend(self) -> None:
        """Move the free knobs to the nearest minimum."""
        if not self.free.any():
            return
        self._setbacks = 0
        with suppress(_FinishedError), np.errstate(all="ignore"):
            self._take(self.point[self.free])
            minimize(
                lambda part: self._totals([self._whole(part)])[0],
                self.point[self.free],
                method="trust-exact",
                jac=lambda part: self._derivatives(self._better(part))[0],
                hess=lambda part: self._derivatives(self._better(part))[1],
                callback=self._take,
                options=OPTIONS,
            )

    def restore_undetermined(self) -> None:
        """Put each poorly determined knob back to its start, unless the data object to that."""
        for index in np.argsort(-self.errors)[: np.count_nonzero(self.errors > DETERMINED)]:
            alone = self.point.copy()
            alone[index] = 0.0
            points = [self.point, alone, self._along(index, -self.point[index])]
            now, *totals = (rows.sum() for rows in self._rows(points))
            if min(totals) < now + SIGNIFICANT:
                self.point, self.free[index] = points[1 + int(np.argmin(totals))], False
        if not self.free.all():
            self._slopes = {}
            self.descend()

    def _whole(self, part: Array) -> Array:
        point = self.point.copy()
        point[self.free] = part
        return point

    def _better(self, part: Array) -> Array:
        """SciPy asks for derivatives even where it is about to refuse a step. Those cost runs."""
        new, old = self._totals([self._whole(part), self.point])
        return self._whole(part) if new < old else self.point

    def _take(self, part: Array) -> None:
        """Go to this point, and end the search if little is left to gain."""
        new, old = self._totals([self._whole(part), self.point])
        self.point = self._whole(part)
        self._setbacks += old - new < max(SIGNIFICANT, self.tolerance)
        gradient, hessian = self._derivatives(self.point)
        self.errors[self.free] = np.sqrt(self._covariance().diagonal()[self.free])
        promise = gradient @ np.linalg.solve(hessian, gradient) / 2
        if promise < max(SMALL_GAIN, self.tolerance) or self._setbacks > MAX_SETBACKS:
            raise _FinishedError

    def _along(self, index: int, distance: float) -> Array:
        """The point with one knob moved, and with those that can stand in for it following."""
        column = self._covariance()[:, index]
        return np.asarray(self.point + distance * (column / column[index]))

    def _leap(self) -> bool:
        points = [self.point]
        for index in np.flatnonzero(self.errors > DETERMINED).tolist():
            unit = np.eye(len(self.point))[index]
            points += [self.point + leap * unit for leap in LEAPS]
            if self.point[index] > LEAPS[0]:
                points.append(self._along(index, -self.point[index]))
        totals = self._totals(points)
        if min(totals) > totals[0] - max(SIGNIFICANT, self.tolerance):
            return False
        self.point = points[int(np.argmin(totals))]
        return True

    def _covariance(self) -> Array:
        information = self._information * np.outer(self.free, self.free)
        return np.asarray(np.linalg.inv(information + np.eye(len(information)) / PRIOR**2))

    def _rows(self, points: Sequence[Array]) -> list[Array]:
        new = {p.tobytes(): p for p in points if p.tobytes() not in self._costs}
        costs = self._objective.fit_costs([self.setting(point) for point in new.values()])
        known = self._costs | dict(zip(new, costs, strict=True))
        # Only what may be asked for again is kept, as a fleet's logs have many rows.
        wanted = (self.point.tobytes(), points[0].tobytes())
        self._costs = {key: known[key] for key in wanted if key in known}
        return [known[point.tobytes()] for point in points]

    def _totals(self, points: Sequence[Array]) -> list[float]:
        return [
            float(rows.sum() + point @ point / (2 * PRIOR**2))
            for point, rows in zip(points, self._rows(points), strict=True)
        ]

    def _derivatives(self, point: Array) -> tuple[Array, Array]:
        """The gradient and the Hessian, over the free knobs."""
        if point.tobytes() not in self._slopes:
            free = self.free
            here, *moved = self._rows([point, *(point + STEP * np.eye(len(point))[free])])
            slopes = (np.array(moved) - here) / STEP
            information = self._information[np.ix_(free, free)] = self._scatter(slopes)
            # A forward difference is the slope half a step further on.
            gradient = slopes.clip(-JUMP, JUMP).sum(axis=1) - STEP / 2 * information.diagonal()
            # Far from the minimum all slopes agree, and their scatter would allow any step.
            steepness = np.abs(gradient)
            damping = (steepness > information.diagonal()) * (steepness + steepness.clip(max=2.0))
            gradient += point[free] / PRIOR**2
            hessian = information + np.diag(damping + 1.0 / PRIOR**2)
            self._slopes = {point.tobytes(): (gradient, hessian)}
        return self._slopes[point.tobytes()]

    def _scatter(self, slopes: Array) -> Array:
        slopes = slopes.clip(-USUAL_SLOPE, USUAL_SLOPE)
        sources = self._objective.sources[self._objective.fitted]
        for source in np.unique(sources):
            slopes[:, sources == source] -= slopes[:, sources == source].mean(axis=1)[:, None]
        return np.asarray(slopes @ slopes.T)
