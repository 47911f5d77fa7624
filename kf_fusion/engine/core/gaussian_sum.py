"""A Gaussian sum filter (Alspach and Sorenson, 1972), for an unknown heading or a mirror image.

Each component is an ordinary filter. Measurements weigh them by their likelihood, the unlikely are
pruned, and once the rest agree they are merged.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.stepper import BeforeUpdate, Event, Result, Stepper
from kf_fusion.filters.layout import Layout
from kf_fusion.filters.monitor import HELD, MASK
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.kind import Observes

MAX_COMPONENTS = 48
#: The sigma, in radians, below which the heading counts as known.
KNOWN_HEADING = 0.35
#: These are log-likelihood ratios. A component this far behind the best is pruned.
PRUNING = 16.0
#: One measurement's ratio grows only slowly past the first, up to the second: it may be an outlier.
FULL_EVIDENCE, MAX_EVIDENCE = 3.0, 8.0
#: What a missed detection costs a track among clutter, and what a new track costs.
MISS, BIRTH = 4.0, 7.0
#: The scans for which tracks among clutter stay tentative.
TENTATIVE_SCANS = 10
#: Components are merged when no more than this share of any state's variance lies between them.
MERGING = 0.4
_FUSED, _DIRECTING = Outcome.FUSED, Observes.HEADING | Observes.COMPASS


class Origin(NamedTuple):
    """The call of `advance` that led from one list of rows to another, so it can be repeated."""

    before: Sequence[Array]
    dt: float
    event: Event
    parameters: bytes
    after: Sequence[Array]


class GaussianSum(NamedTuple):
    """A row for each component, with the logarithms of their weights, the likeliest first."""

    rows: Sequence[Array]
    weights: Sequence[float] = (0.0,)
    #: The scans for which each detection still branches the components.
    tentative: int = 0
    #: It counts only while `rows` is still its `after`.
    origin: Origin | None = None

    @property
    def is_single(self) -> bool:
        """Whether it is one confirmed Gaussian."""
        return len(self.rows) == 1 and not self.tentative

    def merged(self, layout: Layout) -> Array:
        """One row with the mean and covariance of the mixture."""
        return self.rows[0] if len(self.rows) == 1 else _moments(self, layout)[0]


def pruned(rows: Sequence[Array], weights: Sequence[float], tentative: int = 0) -> GaussianSum:
    """The sum of the likely ones among these components."""
    weights = [weight if weight > -math.inf else -1e300 for weight in weights]  # NaN too
    best = max(weights)
    order = sorted(range(len(rows)), key=weights.__getitem__, reverse=True)[:MAX_COMPONENTS]
    kept = [index for index in order if weights[index] >= best - PRUNING]
    return GaussianSum(
        [rows[index] for index in kept], [weights[index] - best for index in kept], tentative
    )


def advance(
    stepper: Stepper,
    mixture: GaussianSum,
    dt: float,
    event: Event,
    adjust: BeforeUpdate | None = None,
) -> tuple[Result, GaussianSum]:
    """Step and reweigh every component. The result is that of the likeliest afterwards."""
    results = [stepper.advance(row, dt, event, adjust) for row in mixture.rows]
    rows, assembly = [result.row for result in results], stepper.assembly
    sensor, fused = assembly.sensors[event.sensor], _FUSED in [each.outcome for each in results]
    if fused and sensor.is_revised and assembly.sliding:
        for before, row in zip(mixture.rows, rows, strict=True):
            assembly.sliding.follow(stepper.layout, before, row)
    if fused and assembly.forward:
        assembly.forward.apply(stepper.layout, rows, sensor, event.payload)
    leader, after = results[0], GaussianSum(rows, mixture.weights, mixture.tentative)
    if len(rows) == 1:
        return leader, after
    fits = [-math.inf if r.log_likelihood is None else r.log_likelihood for r in results]
    # While a reading is held, only some components may have fused it.
    if fused and (best := max(fits)) > -math.inf and HELD not in _masks(stepper, rows[0], event):
        pairs, repeats = zip(mixture.weights, fits, strict=True), sensor.settings.repeats
        weights = [weight - _evidence(best - fit) / repeats for weight, fit in pairs]
        leader, after = results[weights.index(max(weights))], pruned(rows, weights, after.tentative)
        if sensor.observes & _DIRECTING:
            after = merge_if_close(stepper, after)
    if adjust or len(after.rows) == 1:
        return leader, after
    origin = Origin(mixture.rows, dt, event, assembly.problem.parameters.tobytes(), after.rows)
    return leader, GaussianSum(*after[:3], origin)


def branch(
    stepper: Stepper, mixture: GaussianSum, dt: float, event: Event, born: GaussianSum | None
) -> tuple[Result, GaussianSum]:
    """Among clutter: branch each component on each detection and on a miss; add any `born`."""
    missed = [Result(Outcome.GATED, stepper.predict(row, dt)) for row in mixture.rows]
    taken = [
        (weight, result, result.log_likelihood)
        for weight, miss in zip(mixture.weights, missed, strict=True)
        for detection in stepper.detections(event)[:MAX_COMPONENTS]
        if (result := stepper.advance(miss.row, 0.0, detection)).outcome is Outcome.FUSED
        and result.log_likelihood is not None
    ]
    best = max((fit for _, _, fit in taken), default=0.0)
    results = [result for _, result, _ in taken] + missed
    weights = [weight + fit - best for weight, _, fit in taken] + [
        weight - MISS for weight in mixture.weights
    ]
    leader = results[weights.index(max(weights))]
    if mixture.tentative == 1:
        return leader, merge_if_close(
            stepper, pruned([result.row for result in results], weights), among_clutter=True
        )
    rows = [result.row for result in results]
    if born:
        rows = [*rows, *born.rows]
        weights = weights + [max(weights) - BIRTH + w for w in born.weights]
    return leader, pruned(rows, weights, mixture.tentative - 1)


def merge_if_close(
    stepper: Stepper, mixture: GaussianSum, among_clutter: bool = False
) -> GaussianSum:
    """Merge the components if they differ by less than their own uncertainty."""
    if mixture.tentative or len(mixture.rows) == 1:
        return mixture
    assembly, layout = stepper.assembly, stepper.layout
    row, spread = _moments(mixture, layout)
    variances = layout.covariance(row).diagonal()
    has_heading = assembly.motion.body.rotation is not None
    if has_heading and variances[assembly.names.index("yaw")] > KNOWN_HEADING**2:
        return mixture
    if (spread <= MERGING * variances).all():
        return GaussianSum([row])
    return GaussianSum(mixture.rows[:1]) if among_clutter else mixture


def _masks(stepper: Stepper, row: Array, event: Event) -> list[float]:
    return list(stepper.assembly.monitors(row, event.sensor)[:, MASK].tolist())


def _evidence(shortfall: float) -> float:
    if shortfall <= FULL_EVIDENCE:
        return shortfall
    return min(FULL_EVIDENCE + math.log1p(shortfall - FULL_EVIDENCE), MAX_EVIDENCE)


def _moments(mixture: GaussianSum, layout: Layout) -> tuple[Array, Array]:
    """The mixture as a row, and each state's variance between the components."""
    weights = np.exp(mixture.weights)
    weights /= weights.sum()
    rows = np.array(mixture.rows)
    changes = layout.minus_all(rows, rows[0])
    shift = weights.dot(changes)
    changes -= shift
    between = (changes.T * weights).dot(changes)
    within = weights.dot(rows[:, layout.mean_size : layout.result])
    merged = rows[0].copy()
    layout.plus(merged, shift)
    total = between + within.reshape(between.shape)
    layout.covariance(merged)[:] = (total + total.T) / 2
    return merged, between.diagonal()
