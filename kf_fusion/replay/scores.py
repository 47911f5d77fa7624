"""Compares estimates with a log's truth.csv, which no filter reads."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.diagnosis.catalogue import Finding
from kf_fusion.diagnosis.run_checks import excursion_findings
from kf_fusion.diagnosis.units import state_meanings, with_unit
from kf_fusion.engine.internal import Engine
from kf_fusion.logs.log import Log
from kf_fusion.logs.side_files import find_table
from kf_fusion.logs.tables.stamps import read_stamps
from kf_fusion.logs.tables.table import Table
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.replay.estimates import Estimates
from kf_fusion.settings.parsing import LARGEST_NUMBER

#: The share of a log that is start-up, and not scored.
START_UP = 0.1
#: The 95% quantiles of chi-squared, by degrees of freedom.
BOUNDS = {1: 3.841, 2: 5.991}
#: A larger file is thinned to this many bytes, to keep memory flat.
LARGEST_TRUTH = 4_000_000


class Truth(NamedTuple):
    """True states, in the order of their stamps."""

    stamps: Array
    names: tuple[str, ...]
    values: Array


class Score(NamedTuple):
    """Errors at the truth's stamps, without alignment."""

    #: What `rmse` and `coverage` are of: x and y where both are known, else the first state.
    subject: tuple[str, ...]
    rmse: float
    #: The share of errors inside the estimate's own 95% bound.
    coverage: float
    rmse_by_state: dict[str, float]
    #: For plots, over the whole log: stamps, the size of the error, and the bound in its direction.
    stamps: Array
    errors: Array
    bounds: Array
    #: The subject's, and its largest error after start-up.
    unit: str
    largest: float

    def __str__(self) -> str:
        is_position = len(self.subject) == 2
        subject, bound = ("", "ellipse") if is_position else (f" in {self.subject[0]}", "band")
        return (
            f"RMSE {with_unit(self.rmse, self.unit, 4)}{subject}, {self.coverage:.0%} inside the "
            f"95% {bound}, largest error {with_unit(self.largest, self.unit)}"
        )

    def findings(self, origin: int) -> Iterator[Finding]:
        """What single errors show. Times count from the stamp `origin`."""
        times = (self.stamps - float(origin)) / NANOSECONDS
        return excursion_findings(times, self.errors, self.bounds, self.unit)


def read_truth(log: Log, names: Sequence[str]) -> Truth | None:
    """Those of the named states that the log's truth.csv has, if it has any."""
    path = find_table(log.path, "truth")
    if path is None:
        return None
    table = Table(path, log.warn, every=path.stat().st_size // LARGEST_TRUTH + 1)
    columns = {name: column for name in names if (column := table.find(name)) is not None}
    if not columns or not len(table):
        return None
    stamps = read_stamps(table)
    values = np.column_stack([table.numbers(column) for column in columns.values()])
    values[np.abs(values) > LARGEST_NUMBER] = np.nan
    order = np.argsort(stamps, kind="stable")
    return Truth(stamps[order], tuple(columns), values[order])


class Scorer:
    """Interpolates blocks of estimates to the truth's stamps."""

    def __init__(self, truth: Truth, fusion: Engine) -> None:
        self._truth = truth
        self._states = [fusion.names.index(name) for name in truth.names]
        self._is_angle = np.isin(self._states, fusion.assembly.layout.all_angles)
        self._subject = ("x", "y") if {"x", "y"} <= set(truth.names) else truth.names[:1]
        self._pair = fusion.names.index(self._subject[0]), fusion.names.index(self._subject[-1])
        self._unit = state_meanings(fusion)[self._subject[0]].unit
        self._times = self._seconds(truth.stamps)
        # The states, then the subject's two variances and its covariance.
        self._found = np.full((len(truth.stamps), len(self._states) + 3), np.nan)
        self._previous = np.empty((0, len(self._states) + 4))

    def add(self, block: Estimates) -> None:
        a, b = self._pair
        spread = [block.covariance(*pair) for pair in ((a, a), (b, b), (a, b))]
        rows = np.column_stack([self._seconds(block.stamps), block.means[:, self._states], *spread])
        rows, self._previous = np.vstack([self._previous, rows]), rows[-1:]
        times, columns = rows[:, 0], rows[:, 1:].T
        inside = slice(
            np.searchsorted(self._times, times[0]), np.searchsorted(self._times, times[-1], "right")
        )
        for index, column in enumerate(columns):
            is_angle = index < len(self._states) and self._is_angle[index]
            smooth = np.unwrap(column) if is_angle else column
            self._found[inside, index] = np.interp(self._times[inside], times, smooth)

    def score(self) -> Score | None:
        """The score; None if the estimates and the truth share no time after start-up."""
        truth = self._truth
        with np.errstate(all="ignore"):
            errors = self._found[:, :-3] - truth.values
            errors[:, self._is_angle] = (errors[:, self._is_angle] + math.pi) % math.tau - math.pi
            subject = errors[:, [truth.names.index(name) for name in self._subject]]
            sizes, nees = np.linalg.norm(subject, axis=1), nees_of(subject, self._found[:, -3:])
            known = sizes < LARGEST_NUMBER
            scored = known & (self._times >= START_UP * self._times[-1])
            if not scored.any():
                return None
            limit = BOUNDS[len(self._subject)]
            by_state = zip(truth.names, map(rms, errors[scored].T), strict=True)
            return Score(
                self._subject,
                rms(sizes[scored]),
                float(np.mean(nees[scored] < limit)),
                {name: rmse for name, rmse in by_state if math.isfinite(rmse)},
                truth.stamps[known],
                sizes[known],
                (sizes * np.sqrt(limit / nees))[known],
                self._unit,
                float(sizes[scored].max()),
            )

    def _seconds(self, stamps: Array) -> Array:
        return np.asarray((stamps - float(self._truth.stamps[0])) / NANOSECONDS)


def nees_of(errors: Array, spreads: Array) -> Array:
    """e' P^-1 e, for errors of one or two columns, and P as two variances and a covariance."""
    aa, bb, ab = spreads.T
    a, b = errors[:, 0], errors[:, -1]
    if errors.shape[1] == 1:
        return np.asarray(a**2 / aa)
    return np.asarray((bb * a**2 - 2 * ab * a * b + aa * b**2) / (aa * bb - ab**2))


def rms(values: Array) -> float:
    """The root mean square of those that are not NaN."""
    present = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(present**2))) if len(present) else math.nan
