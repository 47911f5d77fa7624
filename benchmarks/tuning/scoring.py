"""An estimate's error against the truth, as the public logs' own score.py defines it."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.tuning.tables import Table, select

START_UP = 0.1  # share of the log that is not scored
SLACK = 2.0  # seconds by which an estimate may end before the truth does
CHI2_95 = 5.991  # two degrees of freedom
COLUMNS = ("t", "x", "y", "var_x", "cov_x_y", "var_y")


class Score(NamedTuple):
    """The 2D RMSE in metres, and the share of errors inside the 95% ellipse."""

    rmse: float = math.inf
    coverage: float = 0.0
    #: Why there is no score.
    failure: str = ""

    def __str__(self) -> str:
        if self.failure:
            return f"failed ({self.failure})"
        return f"{self.rmse:.3g} m, {self.coverage:.0%}"


def scored(truth: Table) -> Table:
    """The truth after the start-up."""
    return select(truth, truth["t"] >= truth["t"][0] + START_UP * np.ptp(truth["t"]))


def score(estimate: Path, truth: Table) -> Score:
    """Score an estimate.csv or a smoothed.csv."""
    with estimate.open() as file:
        names = file.readline().strip().split(",")
        if not set(COLUMNS) <= set(names):
            return Score(failure="no x and y")
        wanted = [names.index(name) for name in COLUMNS]
        times, *columns = np.loadtxt(file, delimiter=",", usecols=wanted, ndmin=2).T
    truth = scored(truth)
    if len(times) < 2 or times[0] > truth["t"][0] or times[-1] < truth["t"][-1] - SLACK:
        return Score(failure="does not cover the log")
    truth = select(truth, truth["t"] <= times[-1])
    x, y, xx, xy, yy = (np.interp(truth["t"], times, column) for column in columns)
    if not np.isfinite([x, y, xx, xy, yy]).all() or (xx <= 0).any() or (xx * yy <= xy**2).any():
        return Score(failure="not finite, or not positive definite")
    dx, dy = x - truth["x"], y - truth["y"]
    nees = (yy * dx**2 - 2 * xy * dx * dy + xx * dy**2) / (xx * yy - xy**2)
    return Score(float(np.sqrt(np.mean(dx**2 + dy**2))), float(np.mean(nees < CHI2_95)))
