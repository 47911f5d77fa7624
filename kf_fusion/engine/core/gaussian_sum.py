"""Several rows at once, for what one Gaussian cannot say: an unknown heading, a mirror image.

Each is an ordinary filter. Measurements weigh them, the unlikely are dropped, and once the rest
agree they become one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.stepper import Event, Result, Stepper
from kf_fusion.engine.startup.prior import KNOWN_HEADING
from kf_fusion.filters.layout import Layout
from kf_fusion.measurement import Outcome

MAX_HYPOTHESES = 48
#: These are natural logarithms of a ratio of weights. The first is where a hypothesis is dropped.
UNLIKELY = 16.0
#: What one measurement says against a hypothesis grows only slowly past this: it may be an outlier.
FULL_EVIDENCE = 3.0
MAX_EVIDENCE = 8.0
#: What it costs a track among clutter to explain no detection, and a new track to appear.
MISS, BIRTH = 4.0, 7.0
#: The frames for which tracks among clutter compete.
PROBATION = 10
#: Rows agree when no more than this share of any state's variance lies between them.
AGREEMENT = 0.4


class Bank(NamedTuple):
    """Rows with the logarithms of their weights, the likeliest first."""

    rows: Sequence[Array]
    weights: Sequence[float] = (0.0,)
    #: Frames for which each detection still branches the rows.
    probation: int = 0

    @property
    def settled(self) -> bool:
        """Whether it is just one row."""
        return len(self.rows) == 1 and not self.probation

    def merged(self, layout: Layout) -> Array:
        """One row with the mean and covariance of the mixture."""
        return self.rows[0] if len(self.rows) == 1 else _moments(self, layout)[0]


def ranked(rows: Sequence[Array], weights: Sequence[float], probation: int = 0) -> Bank:
    """The bank of the likely ones among these rows."""
    best = max(weights)
    order = sorted(range(len(rows)), key=weights.__getitem__, reverse=True)[:MAX_HYPOTHESES]
    kept = [index for index in order if weights[index] >= best - UNLIKELY]
    return Bank(
        [rows[index] for index in kept], [weights[index] - best for index in kept], probation
    )


def advance(
    stepper: Stepper, bank: Bank, dt: float, event: Event, overrule: Sequence[int] = ()
) -> tuple[Result, Bank]:
    """Step every row. The result is that of the likeliest row afterwards."""
    results = [stepper.advance(row, dt, event, overrule) for row in bank.rows]
    rows = [result.row for result in results]
    fits = [-math.inf if r.log_likelihood is None else r.log_likelihood for r in results]
    best = max(fits)
    if len(rows) == 1 or best == -math.inf or not any(r.outcome is Outcome.FUSED for r in results):
        return results[0], bank._replace(rows=rows)
    sensor = stepper.assembly.sensors[event.sensor]
    repeats = sensor.settings.repeats
    weights = [
        w - _evidence(best - fit) / repeats for w, fit in zip(bank.weights, fits, strict=True)
    ]
    bank = ranked(rows, weights, bank.probation)
    if sensor.orients:
        bank = settle(stepper, bank)
    return results[weights.index(max(weights))], bank


def branch(
    stepper: Stepper, bank: Bank, dt: float, event: Event, born: Bank | None
) -> tuple[Result, Bank]:
    """Among clutter: let each row take each detection, or none; and add the tracks just `born`."""
    missed = [Result(Outcome.GATED, stepper.predict(row, dt)) for row in bank.rows]
    taken = [
        (weight, result, result.log_likelihood)
        for weight, miss in zip(bank.weights, missed, strict=True)
        for candidate in stepper.candidates(event)[:MAX_HYPOTHESES]
        if (result := stepper.advance(miss.row, 0.0, candidate)).outcome is Outcome.FUSED
        and result.log_likelihood is not None
    ]
    best = max((fit for _, _, fit in taken), default=0.0)
    results = [result for _, result, _ in taken] + missed
    weights = [weight + fit - best for weight, _, fit in taken] + [
        weight - MISS for weight in bank.weights
    ]
    leader = results[weights.index(max(weights))]
    if bank.probation == 1:
        return leader, settle(
            stepper, ranked([result.row for result in results], weights), among_clutter=True
        )
    rows = [result.row for result in results]
    if born:
        rows = [*rows, *born.rows]
        weights = weights + [max(weights) - BIRTH + w for w in born.weights]
    return leader, ranked(rows, weights, bank.probation - 1)


def settle(stepper: Stepper, bank: Bank, among_clutter: bool = False) -> Bank:
    """One row in place of rows that differ by less than their own uncertainty."""
    if bank.probation or len(bank.rows) == 1:
        return bank
    assembly, layout = stepper.assembly, stepper.layout
    row, spread = _moments(bank, layout)
    variances = layout.covariance(row).diagonal()
    has_heading = assembly.motion.body.rotation is not None
    if has_heading and variances[assembly.names.index("yaw")] > KNOWN_HEADING**2:
        return bank
    if (spread <= AGREEMENT * variances).all():
        return Bank([row])
    return Bank(bank.rows[:1]) if among_clutter else bank


def _evidence(shortfall: float) -> float:
    if shortfall <= FULL_EVIDENCE:
        return shortfall
    return min(FULL_EVIDENCE + math.log1p(shortfall - FULL_EVIDENCE), MAX_EVIDENCE)


def _moments(bank: Bank, layout: Layout) -> tuple[Array, Array]:
    """The mixture as a row, and each state's variance between the rows."""
    weights = np.exp(bank.weights)
    weights /= weights.sum()
    leader = bank.rows[0]
    changes = np.array([layout.minus(row, leader) for row in bank.rows])
    shift = weights.dot(changes)
    changes -= shift
    between = (changes.T * weights).dot(changes)
    within = weights.dot([row[layout.mean_size : layout.result] for row in bank.rows])
    merged = leader.copy()
    layout.plus(merged, shift)
    total = between + within.reshape(between.shape)
    layout.covariance(merged)[:] = (total + total.T) / 2
    return merged, between.diagonal()
