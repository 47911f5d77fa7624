"""One run of a config over a recording, and what its innovations cost."""

from typing import Any, NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.config import parse_config
from kf_fusion.filters.layout import INNOVATIONS, LOG_LIKELIHOOD, NIS
from kf_fusion.replay.scores import Truth
from kf_fusion.sensors.base.quantities import Quantity, quantities
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.tuning.likelihood import robust_cost, with_cauchy_tail
from kf_fusion.tuning.passes import Pass, Start
from kf_fusion.tuning.recording import Recording, has_reflections


class Task(NamedTuple):
    """What to run."""

    #: A config, as its nested parameters.
    parameters: dict[str, Any]
    #: Where a quick pass over each recording begins. Without any, the whole engine runs.
    starts: tuple[Start, ...] | None = None
    with_stretches: bool = True


class Trial(NamedTuple):
    """A row for each measurement, then for each probe, and then for each row of any truth."""

    #: The negative robust log-likelihood; NaN where nothing was compared.
    costs: Array
    #: Each component's innovation, or each state's error, in sigmas.
    residuals: Array
    rejected: Array
    #: Of the components that give the place alone, so that all models can be compared: their cost,
    #: and the length of their innovation in metres.
    place_costs: Array
    distances: Array
    #: The length of what the filter takes for a fix's drift, and that estimate's sigma, in metres.
    drifts: Array
    drift_sigmas: Array


def run_trial(recording: Recording, number: int, task: Task) -> Trial:
    """Fuse the recording, which is the task's `number`th, and score each innovation."""
    run = Pass(recording, parse_config(task.parameters), recording.truth is not None)
    if task.starts is None:
        run.run_in_full()
    else:
        run.run_quickly(task.starts[number], task.with_stretches)
    trial = _scored(recording, run)
    return joined([trial, _against_truth(run, recording.truth)]) if recording.truth else trial


def joined(trials: list[Trial]) -> Trial:
    """The rows of several trials, one after another."""
    if len(trials) == 1:
        return trials[0]
    width = max(trial.residuals.shape[1] for trial in trials)
    padded = [
        t._replace(
            residuals=np.pad(
                t.residuals, ((0, 0), (0, width - t.residuals.shape[1])), constant_values=np.nan
            )
        )
        for t in trials
    ]
    return Trial(*map(np.concatenate, zip(*padded, strict=True)))


def _blank(size: int, width: int) -> Trial:
    costs, *of_place = np.full((5, size), np.nan, np.float32)
    residuals = np.full((size, width), np.nan, np.float32)
    return Trial(costs.astype(float), residuals, np.zeros(size, bool), *of_place)


def _scored(recording: Recording, run: Pass) -> Trial:
    assembly, probes = run.assembly, recording.stretches.rows
    width, count = assembly.layout.components, len(recording.stamps)
    trial = _blank(len(run.notes), width)
    trial.rejected[:count] = run.rejected
    parts = zip(assembly.sensors, run.payloads, run.drift_columns, strict=True)
    for sensor, payloads, (means, spreads) in parts:
        rows = recording.rows[sensor.name]
        own = np.flatnonzero((rows.start <= probes) & (probes < rows.stop))
        lines = np.concatenate([np.arange(rows.start, rows.stop), count + own])
        # A constraint is an assumption and no reading, so only the fused components count.
        notes, size = run.notes[lines], len(sensor.fused) if sensor.outputs else 0
        innovations = notes[:, INNOVATIONS:][:, :size]
        variances = notes[:, INNOVATIONS + width :][:, :size]
        costs, trial.residuals[lines, :size] = robust_cost(innovations, variances)
        if assembly.config.filter == "imm" or has_reflections(sensor):
            costs = with_cauchy_tail(-notes[:, LOG_LIKELIHOOD], notes[:, NIS])
        trial.costs[lines] = costs
        if sensor.is_global:
            place = _place_components(sensor)
            if len(place) < size:
                costs = robust_cost(innovations[:, place], variances[:, place])[0]
            values = payloads.values(sensor)[
                np.concatenate([lines[: len(lines) - len(own)], probes[own]]) - rows.start
            ]
            trial.place_costs[lines] = costs
            trial.distances[lines] = _metres(sensor, innovations, values, place)
            trial.drifts[lines] = np.linalg.norm(notes[:, means].clip(-1e15, 1e15), axis=1)
            trial.drift_sigmas[lines] = np.sqrt(notes[:, spreads].clip(0.0, 1e30).sum(axis=1))
    return trial


def _place_components(sensor: Sensor[Any]) -> list[int]:
    kinds = quantities(sensor)
    place = [index for index, kind in enumerate(kinds) if kind is Quantity.POSITION]
    return place or list(range(len(kinds)))


def _metres(sensor: Sensor[Any], innovations: Array, values: Array, place: list[int]) -> Array:
    """The length of each innovation. An angle counts as its arc at the measured range."""
    lengths = innovations[:, place].copy()
    if "range" in sensor.fused:
        ranges = np.nan_to_num(values[:, sensor.fused.index("range")], nan=1.0)
        lengths[:, [sensor.fused[index] in sensor.angles for index in place]] *= ranges[:, None]
    is_known = np.isfinite(lengths).any(axis=1)
    return np.where(
        is_known, np.sqrt(np.nansum(np.square(lengths.clip(-1e15, 1e15)), axis=1)), np.nan
    )


def _against_truth(run: Pass, truth: Truth) -> Trial:
    assembly, layout = run.assembly, run.assembly.layout
    stamps, states = run.stamps[run.order], run.notes[run.order, layout.width - layout.result :]
    final = np.append(stamps[1:] != stamps[:-1], True) & np.isfinite(states[:, 0])
    trial = _blank(*truth.values.shape)
    if not final.any():
        return trial
    means, variances = states[final, : layout.time], states[final, layout.time :]
    if layout.attitude >= 0:
        means = np.array(list(map(layout.values, means)))
    times, wanted = stamps[final] - stamps[0], truth.stamps - stamps[0]
    errors, spreads = np.full((2, *truth.values.shape), np.nan)
    for column, name in enumerate(truth.names):
        if name in assembly.names:
            state = assembly.names.index(name)
            is_angle = state in layout.all_angles
            estimated, spreads[:, column] = (
                np.interp(wanted, times, values, np.nan, np.nan)
                for values in (
                    np.unwrap(means[:, state]) if is_angle else means[:, state],
                    variances[:, state],
                )
            )
            error = estimated - truth.values[:, column]
            errors[:, column] = (error + np.pi) % (2 * np.pi) - np.pi if is_angle else error
    trial.costs[:], trial.residuals[:] = robust_cost(errors, spreads)
    return trial
