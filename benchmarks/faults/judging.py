"""Runs the filter on a trial, and judges it.

The estimate is taken at 5 Hz as the run goes, from the end of the start-up. Positions are in 3D
where the model's are. A missing or non-finite estimate is infinitely wrong.

- Ridden out: the largest position error from the fault's start to the run's end is at most twice
  that of the same run without the fault, plus 0.25 m.
- Covered: at least 80% of the position errors lie inside the estimate's own 95% ellipse or
  ellipsoid, both from the fault's start until 10 s after its end, and over the rest of the run.
- Named: the sensor has a fault record that overlaps the fault's span, or the 10 s after it.
- Success: ridden out or covered, and named. A kidnapping needs no name.
- False alarm: in a run without a fault, any record says that a sensor was set aside.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.faults.injection import HEALTHY, START_UP, Case, Trial, make_trial
from benchmarks.faults.robots import Robot
from kf_fusion import Fusion
from kf_fusion.arrays import Array

PERIOD = 0.2  # s
ALLOWANCE = 0.25  # m
AFTERMATH = 10.0  # s
COVERAGE = 0.8
CHI2_95 = {2: 5.991, 3: 7.815}


@dataclass(frozen=True)
class Track:
    """What the filter made of a run."""

    times: Array
    errors: Array  # m
    inside: Array  # whether each error is inside the 95% ellipse
    health: dict[str, Any]  # at the end, by sensor

    def records(self) -> list[tuple[str, Any]]:
        """Every fault record, with its sensor."""
        return [(s, r) for s, health in self.health.items() for r in health.faults]


@dataclass(frozen=True)
class Result:
    """The verdict on one case and seed."""

    case: Case
    seed: int
    ridden_out: bool
    covered: bool
    named: bool
    false_alarm: bool
    inside: float  # the share over the whole run
    summary: str

    @property
    def success(self) -> bool:
        """Whether the fault was handled or, without one, whether no sensor was set aside."""
        if self.case.kind in HEALTHY:
            return not self.false_alarm
        return (self.ridden_out or self.covered) and (self.named or self.case.kind == "kidnapped")


def run(case: Case, seed: int) -> Result:
    """Simulate, filter and judge. `make_trial(case, seed)` gives the same data, for `follow`."""
    trial = make_trial(case, seed)
    clean = follow(trial.clean)
    return judge(case, seed, trial, clean, clean if case.kind in HEALTHY else follow(trial.faulty))


def follow(robot: Robot) -> Track:
    """Feed a robot's readings to a new filter, in the order of their stamps."""
    fusion, axes = Fusion(robot.config), robot.axes.split()
    times = np.arange(START_UP, robot.path.times[-1], PERIOD)
    events = [(stamp, "", index, None) for index, stamp in enumerate(_stamps(times))]
    for name, stream in robot.streams.items():
        fields = list(fusion.fields(name))
        rows = np.full((len(stream.times), len(fields)), np.nan)
        rows[:, [fields.index(field) for field in stream.fields]] = stream.values
        ids = [None] * len(rows) if stream.ids is None else [f"a{i}" for i in stream.ids]
        events += zip(_stamps(stream.times), [name] * len(rows), rows.tolist(), ids, strict=True)
    events.sort(key=lambda event: event[0])

    means = np.full((len(times), len(axes)), np.nan)
    covariances = np.full((len(times), len(axes), len(axes)), np.nan)
    states = [list(fusion.names).index(axis) for axis in axes]
    block = np.ix_(states, states)
    for stamp, name, item, anchor in events:
        if name:
            fusion.add(name, stamp, item, id=anchor)
        elif (estimate := fusion.estimate(stamp)) is not None:
            means[item], covariances[item] = estimate.mean[states], estimate.covariance[block]

    offsets = means - robot.path.at(times, robot.axes)
    valid = np.isfinite(offsets).all(axis=1) & np.isfinite(covariances).all(axis=(1, 2))
    errors, inside = np.full(len(times), np.inf), np.zeros(len(times), bool)
    variances, directions = np.linalg.eigh(covariances[valid])
    with np.errstate(all="ignore"):
        errors[valid] = np.linalg.norm(offsets[valid], axis=1)
        nees = (np.einsum("ni,nij->nj", offsets[valid], directions) ** 2 / variances).sum(axis=1)
    inside[valid] = (nees < CHI2_95[len(axes)]) & (variances > 0).all(axis=1)
    return Track(times, errors, inside, dict(fusion.health))


def judge(case: Case, seed: int, trial: Trial, clean: Track, faulty: Track) -> Result:
    """Apply the rules at the top of this file."""
    since, until = faulty.times >= trial.start, trial.end + AFTERMATH
    during = since & (faulty.times <= until)
    worst, usual = faulty.errors[since].max(), clean.errors[since].max()
    shares = [faulty.inside[part].mean() for part in (during, ~during) if part.any()]
    records = faulty.records()
    named = any(
        sensor == case.sensor
        and record.start <= until * 1e9
        and (record.end is None or record.end >= round(trial.start * 1e9))
        for sensor, record in records
    )
    words = [
        f"{sensor} {record.kind} at {record.start / 1e9:.1f} s" + " (set aside)" * record.set_aside
        for sensor, record in records[:6]
    ]
    robust = any("robust" in settings for settings in trial.clean.config["sensors"].values())
    summary = (
        f"{'+'.join(trial.clean.streams)}, {'robust' if robust else 'gated'}; "
        f"{trial.start:.1f} to {trial.end:.1f} s; {worst:.3g} m off, {usual:.3g} without; "
        f"inside {' and '.join(f'{share:.0%}' for share in shares)}, "
        f"{clean.inside.mean():.0%} without; named: {', '.join(words) or 'none'}"
    )
    return Result(
        case,
        seed,
        ridden_out=bool(np.isfinite(worst) and worst <= 2 * usual + ALLOWANCE),
        covered=bool(min(shares) >= COVERAGE),
        named=named,
        false_alarm=case.kind in HEALTHY and any(record.set_aside for _, record in records),
        inside=float(faulty.inside.mean()),
        summary=summary,
    )


def _stamps(times: Array) -> list[int]:
    return np.rint(times * 1e9).astype(np.int64).tolist()
