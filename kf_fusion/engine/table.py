"""A block of steps as arrays, for writing, plotting and tuning."""

from collections.abc import Sequence
from itertools import compress, count
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array, stacked
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.core.stepper import Stepper
from kf_fusion.engine.tracking.step import Step
from kf_fusion.filters.layout import DOF, LOG_LIKELIHOOD, NIS, Layout
from kf_fusion.filters.modes import MANOEUVRING
from kf_fusion.measurement import Outcome
from kf_fusion.rotations import eulers_from_quaternions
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
    #: The estimates as the filter has them.
    rows: Array


def step_table(stepper: Stepper, steps: Sequence[Step]) -> StepTable:
    """The table of these steps."""
    assembly = stepper.assembly
    layout, modes = assembly.layout, assembly.problem.modes
    columns = list(zip(*steps, strict=True)) or [()] * len(Step._fields)
    stamps, indices, _, payloads, outcomes, likeliest, statuses = columns
    estimates, blank = list(likeliest), np.full(layout.width, np.nan)
    for at in compress(count(), statuses):
        estimates[at] = blank if estimates[at] is None else steps[at].estimate(stepper)
    rows = stacked(estimates, layout.width)
    started, sensors = ~np.isnan(rows[:, 0]), np.array(indices, dtype=int)
    dof = np.where(started, rows[:, layout.result + DOF], 0.0).astype(int)
    rows[dof == 0, layout.result :] = np.nan
    sizes = np.array([len(sensor.outputs) for sensor in assembly.sensors])
    in_use = np.arange(layout.components) < sizes[sensors][:, None]
    return StepTable(
        np.array(stamps, dtype=np.int64),
        sensors,
        list(outcomes),
        started,
        named_states(layout, rows),
        layout.covariance(rows),
        rows[:, layout.result + NIS],
        dof,
        rows[:, layout.result + LOG_LIKELIHOOD],
        _measured(assembly, sensors, payloads),
        np.where(in_use, rows[:, layout.innovations : layout.variances], np.nan),
        np.where(in_use, rows[:, layout.variances :], np.nan),
        rows[:, modes.start + MANOEUVRING] if modes else None,
        rows,
    )


def named_states(layout: Layout, rows: Array) -> Array:
    """`Layout.values` of each row."""
    means = rows[:, : layout.size].copy()
    if (at := layout.attitude) >= 0:
        means[:, at : at + 3] = eulers_from_quaternions(rows[:, layout.quaternion_slots])
    return means


def _measured(assembly: Assembly, sensors: Array, payloads: Sequence[bytes]) -> Array:
    measured = np.full((len(payloads), assembly.layout.components), np.nan)
    sizes = np.fromiter(map(len, payloads), int, len(payloads))
    numbers, firsts = np.frombuffer(b"".join(payloads)), (np.cumsum(sizes) - sizes) // 8
    for index, sensor in enumerate(assembly.sensors):
        if not isinstance(sensor, Stateful):
            own, size = (sensors == index) & (sizes == sensor.payload_size), len(sensor.outputs)
            measured[own, :size] = numbers[firsts[own, None] + np.arange(size)]
    return measured
