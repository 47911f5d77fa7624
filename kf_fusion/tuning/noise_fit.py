"""Maximum-likelihood fit of log sigmas and log time constants, by a trust-region Newton method.

Finite differences give each reading's score. Their sum is the gradient, and their outer product
estimates the Fisher information (BHHH), which serves as the Hessian and gives standard errors.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from kf_fusion.arrays import Array
from kf_fusion.tuning.objective import Objective
from kf_fusion.tuning.parameters import Parameter, Setting

#: The step of the finite differences.
STEP = 0.02
#: Scores are clipped to the first in the gradient, where a larger one is a jump in the cost;
#: and to the second in the information, which heavy tails would otherwise overstate.
JUMP, TYPICAL_SCORE = 50.0, 5.0
#: The sigma of a weak prior on the config's values, which holds unobservable parameters still.
PRIOR = 3.0
#: Costs are negative log-likelihoods, so a difference under this is not significant.
SIGNIFICANT = 2.0
#: The search ends when a Newton step predicts less gain than this.
SMALL_GAIN = 0.3
OPTIONS = {"maxiter": 20, "initial_trust_radius": 2.0, "max_trust_radius": 4.0, "eta": 0.0}
#: A parameter is determined if its logarithm's standard error is below this.
DETERMINED = 0.2
#: The cost is flat where a noise is far too small. A step this long probes beyond that plateau.
PROBE, MAX_PROBES = 3.0, 3


class _FinishedError(Exception):
    """SciPy 1.8 has no other way for a callback to end a search."""


class NoiseFit:
    """The optimiser. A point holds log(value / start) for each parameter; logits for a share."""

    def __init__(self, objective: Objective, params: Sequence[Parameter], others: Setting) -> None:
        self._objective, self.params = objective, list(params)
        self.point = np.zeros(len(params))
        self.free = np.ones(len(params), dtype=bool)
        #: The marginal standard error of each logarithm.
        self.errors = np.full(len(params), np.inf)
        self._information = np.zeros((len(params), len(params)))
        #: The search ends at a gain below this, or after so many steps that gained less.
        self.tolerance, self.patience = 0.0, 2
        self._stalls = 0
        self._others: Setting = {}
        self.change(others)

    def change(self, others: Setting) -> None:
        """Take new values for parameters that are fitted elsewhere, and clear the caches."""
        self._others = self._others | others
        self._costs: dict[bytes, Array] = {}
        self._derived: dict[bytes, tuple[Array, Array]] = {}

    def setting(self, point: Array | None = None) -> Setting:
        """All the values at a point; by default at the best so far."""
        steps = (self.point if point is None else point).tolist()
        return self._others | {k: k.moved(step) for k, step in zip(self.params, steps, strict=True)}

    def search(self) -> None:
        """Descend, and do so again whenever a probe finds something better."""
        self.descend()
        for _ in range(MAX_PROBES):
            if not self._probe():
                return
            self.descend()

    def descend(self) -> None:
        """Move the free params to the nearest minimum."""
        if not self.free.any():
            return
        self._stalls = 0
        # Beyond a bound the cost is flat, and would hold the search there.
        self.point = self.point.clip(*np.array([param.bounds for param in self.params]).T)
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
        """Reset each poorly determined parameter, unless that costs significant likelihood."""
        for index in np.argsort(-self.errors)[: np.count_nonzero(self.errors > DETERMINED)]:
            alone = self.point.copy()
            alone[index] = 0.0
            points = [self.point, alone, self._along(index, -self.point[index])]
            now, *totals = (rows @ self._objective.weights for rows in self._rows(points))
            if min(totals) < now + SIGNIFICANT:
                self.point, self.free[index] = points[1 + int(np.argmin(totals))], False
        if not self.free.all():
            self._derived = {}
            self.descend()

    def _whole(self, part: Array) -> Array:
        point = self.point.copy()
        point[self.free] = part
        return point

    def _better(self, part: Array) -> Array:
        """The better of this point and the current one, as derivatives at a bad step waste runs."""
        new, old = self._totals([self._whole(part), self.point])
        return self._whole(part) if new < old else self.point

    def _take(self, part: Array) -> None:
        """Go to this point, and end the search if little is left to gain."""
        new, old = self._totals([self._whole(part), self.point])
        self.point = self._whole(part)
        self._stalls += old - new < max(SIGNIFICANT, self.tolerance)
        gradient, hessian = self._derivatives(self.point)
        self.errors[self.free] = np.sqrt(self._covariance().diagonal()[self.free])
        decrement = gradient @ np.linalg.solve(hessian, gradient) / 2
        if decrement < max(SMALL_GAIN, self.tolerance) or self._stalls > self.patience:
            raise _FinishedError

    def _along(self, index: int, distance: float) -> Array:
        """The point with one parameter moved, and the others following by their covariance."""
        column = self._covariance()[:, index]
        return np.asarray(self.point + distance * (column / column[index]))

    def _probe(self) -> bool:
        points = [self.point]
        for index in np.flatnonzero(self.errors > DETERMINED).tolist():
            unit = np.eye(len(self.point))[index]
            points.append(self.point + PROBE * unit)
            if self.point[index] > PROBE / 2:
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
            float(rows @ self._objective.weights + point @ point / (2 * PRIOR**2))
            for point, rows in zip(points, self._rows(points), strict=True)
        ]

    def _derivatives(self, point: Array) -> tuple[Array, Array]:
        """The gradient and the Hessian, over the free params."""
        if point.tobytes() not in self._derived:
            free = self.free
            here, *moved = self._rows([point, *(point + STEP * np.eye(len(point))[free])])
            scores = (np.array(moved) - here) / STEP
            information = self._information[np.ix_(free, free)] = self._fisher(scores)
            # A forward difference is the slope half a step further on.
            gradient = scores.clip(-JUMP, JUMP) @ self._objective.weights
            gradient -= STEP / 2 * information.diagonal()
            # Far from the minimum all scores agree, and their covariance would allow any step.
            steepness = np.abs(gradient)
            damping = (steepness > information.diagonal()) * (steepness + steepness.clip(max=2.0))
            gradient += point[free] / PRIOR**2
            hessian = information + np.diag(damping + 1.0 / PRIOR**2)
            self._derived = {point.tobytes(): (gradient, hessian)}
        return self._derived[point.tobytes()]

    def _fisher(self, scores: Array) -> Array:
        scores = scores.clip(-TYPICAL_SCORE, TYPICAL_SCORE)
        sources = self._objective.bench.sources[self._objective.fitted]
        for source in np.unique(sources):
            scores[:, sources == source] -= scores[:, sources == source].mean(axis=1)[:, None]
        return np.asarray((scores * self._objective.weights) @ scores.T)
