"""A block of steps as arrays, for writing, plotting and tuning."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.tracking.step import Step
from kf_fusion.filters.layout import DOF, LOG_LIKELIHOOD, NIS
from kf_fusion.filters.modes import MANOEUVRING
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.roles import Stateful


class StepTable(NamedTuple):
    """One row for each step. What a step does not have is NaN."""

    stamps: Array
    #: Indices into `Engine.sensors`.
    sensors: Array
    outcomes: list[Outcome]
    started: Array
    means: Array
    covariances: Array
    #: Of the whole measurement, gated or not. `dof` is 0 where nothing was compared.
    nis: Array
    dof: Array
    log_likelihood: Array
    #: One column for each of the sensor's `components`. Of several candidates, `measured` has none.
    measured: Array
    innovations: Array
    innovation_variances: Array
    #: None unless the filter has modes.
    manoeuvre_probabilities: Array | None


def step_table(assembly: Assembly, steps: Sequence[Step]) -> StepTable:
    """The table of these steps."""
    layout, modes = assembly.layout, assembly.problem.modes
    blank = np.full(layout.width, np.nan)
    rows = np.array([blank if step.row is None else step.estimate(layout) for step in steps])
    rows = rows.reshape(len(steps), layout.width)
    started = ~np.isnan(rows[:, 0])
    sensors = np.array([step.sensor for step in steps], dtype=int)
    means = rows[:, : layout.size].copy()
    if layout.attitude >= 0:
        for index in np.flatnonzero(started):
            means[index] = layout.values(rows[index])
    dof = np.where(started, rows[:, layout.result + DOF], 0.0).astype(int)
    rows[dof == 0, layout.result :] = np.nan
    sizes = np.array([len(sensor.outputs) for sensor in assembly.sensors])
    in_use = np.arange(layout.components) < sizes[sensors][:, None]
    return StepTable(
        np.array([step.stamp for step in steps], dtype=np.int64),
        sensors,
        [step.outcome for step in steps],
        started,
        means,
        layout.covariance(rows),
        rows[:, layout.result + NIS],
        dof,
        rows[:, layout.result + LOG_LIKELIHOOD],
        _measured(assembly, steps),
        np.where(in_use, rows[:, layout.innovations : layout.variances], np.nan),
        np.where(in_use, rows[:, layout.variances :], np.nan),
        rows[:, modes.start + MANOEUVRING] if modes else None,
    )


def _measured(assembly: Assembly, steps: Sequence[Step]) -> Array:
    measured = np.full((len(steps), assembly.layout.components), np.nan)
    for index, sensor in enumerate(assembly.sensors):
        size, count = sensor.payload_size, len(sensor.outputs)
        chosen = [
            at
            for at, step in enumerate(steps)
            if step.sensor == index and len(step.payload) == size
        ]
        if chosen and not isinstance(sensor, Stateful):
            payloads = np.frombuffer(b"".join([steps[at].payload for at in chosen]))
            measured[chosen, :count] = payloads.reshape(len(chosen), -1)[:, :count]
    return measured
