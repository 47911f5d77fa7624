"""One run of the filter over a recording, with some settings changed, and its likelihood.

An innovation's likelihood is a mixture of a Gaussian and a wide Cauchy. Both scale with the
predicted sigma and integrate to one, so an outlier has little influence, yet shrinking the sigma
until all data are outliers never lowers the cost.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.loop.sorted_run import SortedRun
from kf_fusion.filters.layout import DOF, LOG_LIKELIHOOD, NIS
from kf_fusion.replay.scores import Truth
from kf_fusion.tuning.recording import Recording

BLOCK = 4096
#: The Cauchy's share, and its width in sigmas.
TAIL_SHARE, TAIL_WIDTH = 0.01, 3.0
_CORE = math.log((1.0 - TAIL_SHARE) / math.sqrt(math.tau))
_TAIL = math.log(TAIL_SHARE / (math.pi * TAIL_WIDTH))


class Task(NamedTuple):
    """What to change for one run."""

    #: By dotted key.
    values: Mapping[str, Any]
    #: By the sensor's index: only one in so many of its readings is fused.
    thinning: Mapping[int, int]


class Trial(NamedTuple):
    """A row for each measurement of the recording, and then one for each row of any truth."""

    #: The negative robust log-likelihood; NaN where nothing was compared.
    costs: Array
    #: Each component's innovation, or each state's error, in sigmas.
    residuals: Array
    rejected: Array


def run_trial(recording: Recording, task: Task) -> Trial:
    """Fuse the recording, and score each reading's innovation."""
    assembly = Assembly(recording.config.with_values({**task.values, "fault_detection": False}))
    for each in assembly.sensors:
        each.outlier_probability = 0.0  # Reacquisition would make the cost jump.
    sensors, layout = recording.sensors, assembly.layout
    stamps = recording.stamps + np.array([each.offset for each in assembly.sensors])[sensors]
    every = np.array([task.thinning.get(index, 1) for index in range(len(assembly.sensors))])
    order = np.argsort(stamps, kind="stable")
    order = order[(recording.ranks % every[sensors] == 0)[order]]
    trial, estimates = _blank(len(stamps), layout.components), []
    run, payloads = SortedRun(assembly), recording.payloads_for(assembly.sensors)
    for start in range(0, len(order), BLOCK):
        chosen = order[start : start + BLOCK]
        columns = zip(
            chosen.tolist(), stamps[chosen].tolist(), sensors[chosen].tolist(), strict=True
        )
        rows, trial.rejected[chosen] = run.fuse(
            [
                (at, sensor, recording.measurements[i].id or "", payloads[i])
                for i, at, sensor in columns
            ]
        )
        trial.costs[chosen], trial.residuals[chosen] = _score(assembly, rows, sensors[chosen])
        if recording.truth:
            estimates.append(_estimates(assembly, rows))
    if not recording.truth:
        return trial
    truth = _against_truth(assembly, recording.truth, stamps[order], np.vstack(estimates))
    return joined([trial, truth])


def joined(trials: list[Trial]) -> Trial:
    width = max(trial.residuals.shape[1] for trial in trials)
    residuals = [
        np.pad(t.residuals, ((0, 0), (0, width - t.residuals.shape[1])), constant_values=np.nan)
        for t in trials
    ]
    costs, _, rejected = zip(*trials, strict=True)
    return Trial(np.concatenate(costs), np.vstack(residuals), np.concatenate(rejected))


def _blank(size: int, width: int) -> Trial:
    return Trial(np.full(size, np.nan), np.full((size, width), np.nan), np.zeros(size, dtype=bool))


def _score(assembly: Assembly, rows: Array, sensors: Array) -> tuple[Array, Array]:
    layout = assembly.layout
    compared = rows[:, layout.result + DOF] > 0.0
    # A constraint is an assumption and no reading, so only the fused components count.
    counts = np.array([len(sensor.fused) for sensor in assembly.sensors])[sensors] * compared
    in_use = np.arange(layout.components) < counts[:, None]
    innovations = np.where(in_use, rows[:, layout.innovations : layout.variances], np.nan)
    costs, residuals = robust_cost(innovations, rows[:, layout.variances :])
    for index, sensor in enumerate(assembly.sensors):
        if hasattr(sensor.settings, "reflections") and sensor.settings.reflections.share:
            own = compared & (sensors == index)
            results = rows[own, layout.result :]
            costs[own] = with_cauchy_tail(-results[:, LOG_LIKELIHOOD], results[:, NIS])
    return costs, residuals


def _estimates(assembly: Assembly, rows: Array) -> Array:
    """The states and then their variances."""
    layout = assembly.layout
    means = rows[:, : layout.size] if layout.attitude < 0 else list(map(layout.values, rows))
    return np.hstack([means, np.diagonal(layout.covariance(rows), axis1=1, axis2=2)])


def _against_truth(assembly: Assembly, truth: Truth, stamps: Array, estimates: Array) -> Trial:
    final = np.append(stamps[1:] != stamps[:-1], True) & np.isfinite(estimates[:, 0])
    trial = _blank(*truth.values.shape)
    if not final.any():
        return trial
    times, wanted = stamps[final] - stamps[0], truth.stamps - stamps[0]
    errors, variances = np.empty((2, *truth.values.shape))
    for column, name in enumerate(truth.names):
        state = assembly.names.index(name)
        is_angle, means = state in assembly.layout.all_angles, estimates[final, state]
        estimated, variances[:, column] = (
            np.interp(wanted, times, values, np.nan, np.nan)
            for values in (
                np.unwrap(means) if is_angle else means,
                estimates[final, len(assembly.names) + state],
            )
        )
        error = estimated - truth.values[:, column]
        errors[:, column] = (error + np.pi) % (2 * np.pi) - np.pi if is_angle else error
    return Trial(*robust_cost(errors, variances), trial.rejected)


def mixture_nll(squared: Array) -> Array:
    """-log((1 - share) Normal(r) + share Cauchy(r)), given r^2 in sigmas."""
    return np.asarray(-np.logaddexp(_CORE - squared / 2, _TAIL - np.log1p(squared / TAIL_WIDTH**2)))


def robust_cost(innovations: Array, variances: Array) -> tuple[Array, Array]:
    """Each row's negative log-likelihood, NaN if it is empty; and the normalised innovations."""
    with np.errstate(all="ignore"):
        residuals = innovations / np.sqrt(variances)
        costs = mixture_nll(residuals**2) + np.log(variances) / 2
    known = np.isfinite(costs)
    return np.where(known.any(axis=1), np.where(known, costs, 0.0).sum(axis=1), np.nan), residuals


def with_cauchy_tail(costs: Array, nis: Array) -> Array:
    """The engine's own costs, which model reflections, with the mixture's tail."""
    with np.errstate(all="ignore"):
        return np.asarray(costs - nis / 2 + _CORE + mixture_nll(nis))
