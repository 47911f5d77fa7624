"""How well a filter did on a simulated run, against the truth and against the raw sensor."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from kf_fusion.arrays import Array
from kf_fusion.config import Config
from kf_fusion.engine.estimate import Estimate
from kf_fusion.engine.internal import Engine
from kf_fusion.scenarios.scenario import Scenario
from kf_fusion.scenarios.simulation import Simulation, simulate
from kf_fusion.scenarios.world import Track

#: The share of a run that is start-up, and is not scored.
START_UP = 0.1
#: A gap between raw readings is an outage if it is this many times as long as the median gap.
OUTAGE = 12


@dataclass(frozen=True)
class Estimates(Track):
    """A filter's means over time, with their covariances."""

    covariances: Array

    @classmethod
    def collect(cls, run: Simulation, estimates: Iterable[Estimate]) -> "Estimates":
        """The last estimate at each stamp of the run."""
        end = run.stamp(run.truth.times[-1])
        latest = {e.stamp: e for e in estimates if run.start <= e.stamp <= end}
        kept = [latest[stamp] for stamp in sorted(latest)]
        return cls(
            np.array([run.time(estimate.stamp) for estimate in kept]),
            tuple(kept[0].names) if kept else (),
            np.array([estimate.mean for estimate in kept]),
            np.array([estimate.covariance for estimate in kept]),
        )

    def covariance(self, names: Sequence[str]) -> Array:
        """The covariance of the named states at each time."""
        chosen = [self.names.index(name) for name in names]
        return self.covariances[:, chosen][:, :, chosen]


class Score(NamedTuple):
    """RMS errors over the scored states. NaN where there was nothing to score."""

    raw: float
    #: Outside the raw sensor's outages, where the two can be compared; and inside them.
    fused: float
    in_outage: float
    #: The mean normalised estimation error squared, for each degree of freedom.
    nees: float
    degrees: int


def fuse(run: Simulation, config: Config, compiled: bool = False) -> Estimates:
    """The engine's estimate as each measurement arrived."""
    fusion, estimates = Engine(config, compiled=compiled), []
    for measurement in run.measurements():
        fusion.feed(measurement)
        if estimate := fusion.estimate():
            estimates.append(estimate)
    return Estimates.collect(run, estimates)


def score(run: Simulation, estimates: Estimates) -> Score:
    """The errors after start-up."""
    names, begin = run.scenario.scored, START_UP * run.truth.times[-1]
    raw = run.scenario.raw(run.readings, names)
    raw_error = _rms(errors(run, raw, names)[raw.times >= begin])
    scored = estimates.times >= begin
    if not scored.any():
        return Score(raw_error, np.nan, np.nan, np.nan, 0)
    error, blind = errors(run, estimates, names), _in_outage(estimates.times, raw.times)
    degrees = int(np.linalg.matrix_rank(estimates.covariance(names), hermitian=True).max())
    mean_nees = float(nees(run, estimates, names)[scored].mean()) / degrees
    fused, in_outage = _rms(error[scored & ~blind]), _rms(error[scored & blind])
    return Score(raw_error, fused, in_outage, mean_nees, degrees)


def describe(scenario: Scenario, result: Score) -> str:
    """The errors, as lines for a terminal."""
    sizes = {"raw error": result.raw, "fused error": result.fused, "in outages": result.in_outage}
    lines = [
        f"{label + ':':12} {size:.3g} {scenario.unit} RMS"
        for label, size in sizes.items()
        if not np.isnan(size)
    ]
    if scenario.mismodelled:
        lines.append(f"Mis-modelled on purpose: {scenario.mismodelled}.")
    return "\n".join(lines)


def _in_outage(times: Array, readings: Array) -> Array:
    """Whether each time lies strictly within an unusually long gap between the readings."""
    if len(readings) < 2:
        return np.ones(len(times), bool)
    edges = np.concatenate([[0.0], readings, [times[-1] + 1e-9]])
    is_long = np.diff(edges) > OUTAGE * np.median(np.diff(readings))
    gap = np.searchsorted(readings, times, side="right")
    return np.asarray(is_long[gap] & ~np.isin(times, readings))


def errors(run: Simulation, track: Track, names: Sequence[str]) -> Array:
    """The named states less their truth, a row for each of the track's times."""
    found = np.column_stack([track[name] for name in names])
    return np.asarray(found - run.truth.at(track.times, names))


def nees(run: Simulation, estimates: Estimates, names: Sequence[str]) -> Array:
    """The normalised estimation error squared, e^T P^-1 e, at each time."""
    error = errors(run, estimates, names)
    # Probabilities that add up to one have a singular covariance.
    information = np.linalg.pinv(estimates.covariance(names), 1e-12, hermitian=True)
    return np.asarray(np.einsum("ti,tij,tj->t", error, information, error))


def over_seeds(scenario: Scenario, seeds: int, filter: str = "", compiled: bool = False) -> Score:
    """The runs of the first so many seeds as one. Their degrees of freedom add up."""
    config = scenario.config(filter)
    runs = (simulate(scenario, seed) for seed in range(seeds))
    scores = [score(run, fuse(run, config, compiled)) for run in runs]
    *sizes, mean_nees, degrees = np.transpose(scores)
    raw, fused, in_outage = (_rms(size[~np.isnan(size), None]) for size in sizes)
    return Score(raw, fused, in_outage, float(mean_nees.mean()), int(degrees.sum()))


def nees_interval(degrees: int, probability: float = 0.99) -> tuple[float, float]:
    """Where a consistent filter's NEES for each degree of freedom lies, with this probability."""
    tail = (1 - probability) / 2
    return chdtri(degrees, 1 - tail) / degrees, chdtri(degrees, tail) / degrees


def _rms(rows: Array) -> float:
    return float(np.sqrt(np.square(rows).sum(axis=1).mean())) if len(rows) else np.nan
