"""The two modes of the interacting multiple model filter, and how a row holds them.

The row's mean and covariance are those of the modes together. Its last held values are

    the two probabilities | the manoeuvring mean minus the quiet one | the two covariances

The engine edits only the row's own mean and covariance. The modes' means are kept relative to that
mean, and their covariances are fitted to that covariance whenever they are read.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters.covariance import upper_root
from kf_fusion.filters.layout import Layout

QUIET, MANOEUVRING = range(2)
#: Where the difference of the means begins, after the probabilities.
APART = 2
#: Keeps each mode's logarithm finite, and its mixing weights defined over an interval of zero.
LEAST_PROBABILITY = 1e-100
#: Covariances that differ by less than this, as correlations, differ by rounding alone.
ROUNDING = 1e-12
#: The share added to each variance before a covariance is inverted, since it may be singular.
RIDGE = 1e-9


def switch(
    quiet: float, manoeuvring: float, dt: float, quiet_time: float, manoeuvre_time: float
) -> tuple[float, float, float, float]:
    """Each mode's probability dt later; then, given each, the probability of a manoeuvre before.

    With sojourn times T, the chain goes from mode i to the other, j, with the probability
    T_j / (T_i + T_j) (1 - exp(-dt / T_i - dt / T_j)).
    """
    rate = 1.0 / quiet_time + 1.0 / manoeuvre_time
    mixed = -math.expm1(-rate * max(dt, 0.0)) / (quiet_time + manoeuvre_time)
    begins, ends = manoeuvre_time * mixed, quiet_time * mixed
    ended, went_on = manoeuvring * ends, manoeuvring * (1.0 - ends)
    quiet, manoeuvring = quiet * (1.0 - begins) + ended, quiet * begins + went_on
    return quiet, manoeuvring, ended / quiet, went_on / manoeuvring


def posterior(
    quiet: float, manoeuvring: float, quiet_fit: float, manoeuvring_fit: float
) -> tuple[float, float, float]:
    """Bayes' rule, from the modes' log-likelihoods: their probabilities, and the mixture's."""
    first, second = math.log(quiet) + quiet_fit, math.log(manoeuvring) + manoeuvring_fit
    best = max(first, second)
    quiet = max(math.exp(first - best), LEAST_PROBABILITY)
    manoeuvring = max(math.exp(second - best), LEAST_PROBABILITY)
    total = quiet + manoeuvring
    return quiet / total, manoeuvring / total, best + math.log(total)


class Pair(NamedTuple):
    """Two Gaussians: the second's mean minus the first's, and their covariances."""

    apart: Array
    first: Array
    second: Array

    def covariance(self, weight: float) -> Array:
        """That of their mixture, with this weight w on the second: (1-w) A + w B + w (1-w) d d'."""
        between = weight * (1.0 - weight) * (self.apart[:, None] * self.apart)
        return np.asarray((1.0 - weight) * self.first + weight * self.second + between)


@dataclass(frozen=True)
class Modes:
    """A quiet and a manoeuvring mode, and their place in the rows of one layout."""

    layout: Layout
    #: The states whose process noise is scaled, which come first, and the factor on its sigmas.
    model_size: int
    manoeuvre: float
    #: The mean sojourn times.
    quiet_time: float
    manoeuvre_time: float

    @staticmethod
    def memory(size: int) -> int:
        """How many held values the modes take."""
        return APART + size + 2 * size * size

    @property
    def start(self) -> int:
        """The slot of the first probability."""
        return self.layout.mean_size - self.memory(self.layout.size)

    def begin(self, row: Array, probability: float | None = None) -> None:
        """Make both modes the row's own Gaussian, in place; by default as likely as on average."""
        if probability is None:
            probability = self.manoeuvre_time / (self.quiet_time + self.manoeuvre_time)
        memory = row[self.start : self.layout.mean_size]
        memory[:APART] = np.maximum([1.0 - probability, probability], LEAST_PROBABILITY)
        memory[APART:] = 0.0

    def probabilities(self, row: Array) -> tuple[float, float]:
        """Of the quiet and of the manoeuvring mode."""
        return row.item(self.start + QUIET), row.item(self.start + MANOEUVRING)

    def switch(self, row: Array, dt: float) -> tuple[float, float, float, float]:
        """The module's `switch`, from a row."""
        return switch(*self.probabilities(row), dt, self.quiet_time, self.manoeuvre_time)

    def read(self, row: Array) -> Pair:
        """The modes, fitted to the row's covariance P if that is no longer their mixture's, M.

        The map T = root(P)' / root(M)' takes M to P. Each mode's covariance C becomes
        P + T (C - M) T', which stays positive semi-definite whatever the edit was.
        """
        size, covariance = self.layout.size, self.layout.covariance(row)
        memory = row[self.start + APART : self.layout.mean_size]
        pair = Pair(memory[:size], *memory[size:].reshape(2, size, size))
        mixture, variances = pair.covariance(self.probabilities(row)[1]), covariance.diagonal()
        if ((mixture - covariance) ** 2 <= ROUNDING**2 * variances[:, None] * variances).all():
            return pair
        old, new = upper_root(mixture + RIDGE * np.diag(mixture.diagonal())), upper_root(covariance)
        known = np.flatnonzero(old.diagonal() == 0.0)
        old[known, known], new[known] = 1.0, 0.0
        mapping = np.linalg.solve(old, new).T
        first, second = (covariance + mapping @ (own - mixture) @ mapping.T for own in pair[1:])
        return Pair(mapping @ pair.apart, first, second)

    def mix(self, target: Array, row: Array, pair: Pair, weight: float) -> None:
        """Make `target` the row with the modes mixed, with this weight on the manoeuvring one."""
        target[...] = row
        self.layout.plus(target, (weight - self.probabilities(row)[1]) * pair.apart)
        self.layout.covariance(target)[...] = pair.covariance(weight)

    def combine(
        self, row: Array, quiet: Array, manoeuvring: Array, probabilities: tuple[float, float]
    ) -> None:
        """Put the Gaussians of two rows into `row`: each as a mode, and both as their mixture."""
        layout, weight = self.layout, probabilities[MANOEUVRING]
        first, second = (
            (each + each.T) / 2 for each in map(layout.covariance, (quiet, manoeuvring))
        )
        pair = Pair(layout.minus(manoeuvring, quiet), first, second)
        row[: layout.time] = quiet[: layout.time]
        layout.plus(row, weight * pair.apart)
        layout.covariance(row)[...] = pair.covariance(weight)
        parts = probabilities, pair.apart, first.ravel(), second.ravel()
        np.concatenate(parts, out=row[self.start : layout.mean_size])
