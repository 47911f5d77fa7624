"""A Gaussian sum filter (Alspach and Sorenson, 1972), for an unknown heading or a mirror image.

Each component is an ordinary filter. Measurements weigh them by their likelihood, the unlikely are
pruned, and once the rest agree they are merged.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array, stacked
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.core.recomputing import Call
from kf_fusion.engine.core.stepper import BeforeUpdate, Event, Result, Stepper
from kf_fusion.filters.mixture import MAX_COMPONENTS, PRUNING, reweighed
from kf_fusion.filters.monitor import HELD, MASK
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.kind import Observes

#: The sigma, in radians, below which the heading counts as known.
KNOWN_HEADING = 0.35
#: As log-likelihood ratios: what a missed detection costs among clutter, and what a new track does.
MISS, BIRTH = 4.0, 7.0
#: The scans for which tracks among clutter stay tentative.
TENTATIVE_SCANS = 10
#: Components are merged when no more than this share of any state's variance lies between them.
MERGING = 0.4
_new = tuple.__new__


class Origin(NamedTuple):
    """How one list of rows came from another, each by a call of `Stepper.advance` alone."""

    #: The `id` of the list before, since a reference would keep its rows in memory.
    before: int
    after: Sequence[Array]
    #: For each row after, the index of the row before.
    parents: Sequence[int]
    call: Call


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

    def merged(self, stepper: Stepper) -> Array:
        """One row with the mean and covariance of the mixture."""
        return self.rows[0] if len(self.rows) == 1 else _moments(stepper, self)[0]


def single(row: Array) -> GaussianSum:
    """The sum of one confirmed Gaussian."""
    return _new(GaussianSum, ([row], (0.0,), 0, None))


def pruned(rows: Sequence[Array], weights: Sequence[float], tentative: int = 0) -> GaussianSum:
    """The sum of the likely ones among these components."""
    kept, weights = _likely(weights)
    return GaussianSum([rows[index] for index in kept], weights, tentative)


def advance(
    stepper: Stepper,
    mixture: GaussianSum,
    dt: float,
    event: Event,
    adjust: BeforeUpdate | None = None,
) -> tuple[Result, GaussianSum]:
    """Step and reweigh every component. The result is that of the likeliest afterwards."""
    assembly, sensor = stepper.assembly, stepper.assembly.sensors[event.sensor]
    if len(mixture.rows) == 1:
        result = stepper.advance(mixture.rows[0], dt, event, adjust)
        if result.outcome is Outcome.FUSED:
            _revise(assembly, mixture.rows, [result.row], event)
        return result, _new(GaussianSum, ([result.row], mixture.weights, mixture.tentative, None))
    results = stepper.advance_all(mixture.rows, dt, event, adjust)
    outcomes, rows, _, fits, _ = zip(*results, strict=True)
    fused = Outcome.FUSED in outcomes
    is_edited = (fused and _revise(assembly, mixture.rows, rows, event)) or adjust is not None
    weights = _reweighed(stepper, mixture.weights, rows, fits, event) if fused else None
    kept, weights = _likely(weights) if weights else (range(len(rows)), None)
    likely = [rows[index] for index in kept]
    call = dt, event[:], assembly.problem.parameters.tobytes()
    origin = None if is_edited else _new(Origin, (id(mixture.rows), likely, kept, call))
    after = _new(GaussianSum, (likely, weights or mixture.weights, mixture.tentative, origin))
    if weights and is_directing(sensor.observes):
        after = merge_if_close(stepper, after)
    return results[kept[0]], after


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
    row, spread = _moments(stepper, mixture)
    if are_close(stepper.assembly, row, spread):
        return GaussianSum([row])
    is_found = among_clutter and _is_heading_found(stepper.assembly, row)
    return GaussianSum(mixture.rows[:1]) if is_found else mixture


@cache
def is_directing(observes: Observes) -> bool:
    """Whether such a sensor's readings can bring the components together."""
    return bool(observes & (Observes.HEADING | Observes.COMPASS))


def are_close(assembly: Assembly, merged: Array, spread: Array) -> Array:
    """Whether components with these moments are to be merged; for one sum, or each of a stack."""
    variances = np.diagonal(assembly.layout.covariance(merged), axis1=-2, axis2=-1)
    agree = (spread <= MERGING * variances).all(axis=-1)
    return np.asarray(_is_heading_found(assembly, merged) & agree)


def _is_heading_found(assembly: Assembly, merged: Array) -> Array:
    """Whether a row, or each of a stack, has a known heading or needs none."""
    if assembly.motion.body.rotation is None:
        return np.array(True)
    variance = merged[..., assembly.layout.variance(assembly.names.index("yaw"))]
    return np.asarray(variance <= KNOWN_HEADING**2)


def _revise(
    assembly: Assembly, befores: Sequence[Array], rows: Sequence[Array], event: Event
) -> bool:
    """Apply the assumptions on a vehicle to the rows that fused a reading. False if none does."""
    sensor, is_edited = assembly.sensors[event.sensor], False
    if sensor.is_revised and assembly.sliding:
        for before, row in zip(befores, rows, strict=True):
            assembly.sliding.follow(assembly.layout, before, row)
        is_edited = True
    if assembly.forward:
        is_edited |= assembly.forward.apply(assembly.layout, rows, sensor, event.payload)
    return is_edited


def _reweighed(
    stepper: Stepper,
    weights: Sequence[float],
    rows: Sequence[Array],
    fits: Sequence[float | None],
    event: Event,
) -> list[float] | None:
    """The weights after a reading with these log-likelihoods; None if they cannot be compared."""
    known = [-math.inf if fit is None else fit for fit in fits]
    best, assembly = max(known), stepper.assembly
    masks = assembly.problem.channels[event.sensor].monitor_slots(MASK)
    # While a reading is held, only some components may have fused it.
    if best == -math.inf or HELD in rows[0][masks].tolist():
        return None
    repeats = assembly.sensors[event.sensor].settings.repeats
    return [reweighed(old, best - fit, repeats) for old, fit in zip(weights, known, strict=True)]


def _likely(weights: Sequence[float]) -> tuple[list[int], list[float]]:
    """The components to keep, the likeliest first, and their weights against its."""
    weights = [weight if weight > -math.inf else -1e300 for weight in weights]  # NaN too
    best = max(weights)
    order = sorted(range(len(weights)), key=weights.__getitem__, reverse=True)[:MAX_COMPONENTS]
    while weights[order[-1]] < best - PRUNING:
        order.pop()
    return order, [weights[index] - best for index in order]


def _moments(stepper: Stepper, mixture: GaussianSum) -> tuple[Array, Array]:
    """The mixture as a row, and each state's variance between the components."""
    merged, spread = np.empty(stepper.layout.width), np.empty(stepper.layout.size)
    rows = stacked(mixture.rows, stepper.layout.width)
    stepper.match_moments(rows, np.array(mixture.weights, float), merged, spread)
    return merged, spread
