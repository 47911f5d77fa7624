"""One verdict on a reading for both modes, as `filters.joint_gate` has it.

Each mode has a plan of its own, whose scratch areas hold its share of the update.
"""

import math

from kf_fusion import rotations
from kf_fusion.arrays import Array
from kf_fusion.filters import weighting
from kf_fusion.filters.compiled import gate, modes
from kf_fusion.filters.compiled import plan as at
from kf_fusion.filters.compiled.gate import BLANK
from kf_fusion.filters.compiled.memory import (
    copy,
    doubles_at,
    inlined,
    integers_at,
    kernel,
    matrix,
    vector,
)
from kf_fusion.filters.layout import DOF, LOG_LIKELIHOOD, NIS
from kf_fusion.filters.modes import MANOEUVRING, QUIET, posterior
from kf_fusion.filters.problem import FAILED, FUSED, GATED, PARTLY_FUSED, PREDICTED

# Slots of a mode's READING area: its NIS, its log-likelihood, and what a reflection adds to that.
OWN_NIS, FIT, REFLECTION = range(3)


@kernel
def mode_plan(plan: Array, mode: int) -> Array:
    """The plan of the quiet or the manoeuvring mode."""
    own: Array = integers_at(plan[at.MODE_PLANS + mode])
    return own


@kernel
def judge(plan: Array, channel: Array, mean: int, payload: int, result: Array) -> int:
    """Gate on the smaller NIS; if it passes, find each mode's gain and its probability."""
    count, tuning = channel[at.COUNT], doubles_at(channel[at.TUNING])
    chances, values = doubles_at(mean + 8 * plan[at.MODES]), vector(payload, count)
    _predict_reading(plan, channel, payload, chances[MANOEUVRING])
    dof = gate.compare(plan, channel, mean, values, result, _response(plan, count))
    if dof == 0:
        return PREDICTED
    for mode in range(2):
        _take(mode_plan(plan, mode), channel, payload, vector(plan[at.DISTANCES], count))
    first = doubles_at(mode_plan(plan, QUIET)[at.READING])
    second = doubles_at(mode_plan(plan, MANOEUVRING)[at.READING])
    status, weighed = FUSED, False
    while True:
        for mode in range(2):
            if not _solve(mode_plan(plan, mode), count, dof):
                return FAILED
        quiet, manoeuvring, fit = posterior(chances[0], chances[1], first[FIT], second[FIT])
        if weighed:
            break
        if status == FUSED:
            result[NIS] = quiet * first[OWN_NIS] + manoeuvring * second[OWN_NIS]
            result[DOF], result[LOG_LIKELIHOOD] = dof, fit
        best = mode_plan(plan, MANOEUVRING if second[OWN_NIS] < first[OWN_NIS] else QUIET)
        nis = min(first[OWN_NIS], second[OWN_NIS])
        if nis > tuning[weighting.GATES + dof]:
            if not channel[at.SEPARABLE] or dof == 1:
                return GATED
            worst = gate.worst(vector(best[at.DISTANCES], count))
            for mode in range(2):
                own = mode_plan(plan, mode)
                gate.blank(own, worst, _response(own, count))
            status, dof = PARTLY_FUSED, dof - 1
        elif tuning[weighting.ROBUST] > 0.0 or tuning[weighting.REPEATS] > 1.0:
            for mode in range(2):
                own = mode_plan(plan, mode)
                copy(own[at.DISTANCES], best[at.DISTANCES], count)
                gate.weigh(own, channel, nis / dof)
            weighed = True
        else:
            break
    chances[QUIET], chances[MANOEUVRING] = quiet, manoeuvring
    for mode in range(2):
        gate.find_gain(mode_plan(plan, mode), count)
    return status


@inlined
def _response(plan: Array, count: int) -> Array:
    response: Array = matrix(plan[at.RESPONSE], count, plan[at.SIZE])
    return response


@kernel
def _load_noise(plan: Array, channel: Array, payload: int) -> None:
    count = channel[at.COUNT]
    copy(plan[at.SENSOR_NOISE], payload + 8 * (count + channel[at.CONTEXT]), count * count)


@kernel
def _predict_reading(plan: Array, channel: Array, payload: int, weight: float) -> None:
    """Leave the mean and the spread of the reading under the modes' mixture in the plan."""
    count, is_angle = channel[at.COUNT], integers_at(channel[at.ANGLE_FLAGS])
    quiet, manoeuvring = mode_plan(plan, QUIET), mode_plan(plan, MANOEUVRING)
    first, second = doubles_at(quiet[at.PREDICTED]), doubles_at(manoeuvring[at.PREDICTED])
    apart, predicted = vector(plan[at.CHANGE], count), doubles_at(plan[at.PREDICTED])
    for i in range(count):
        apart[i] = rotations.wrap(second[i] - first[i]) if is_angle[i] else second[i] - first[i]
        predicted[i] = first[i] + weight * apart[i]
    modes.blend(
        matrix(plan[at.SPREAD], count, count),
        apart,
        matrix(quiet[at.SPREAD], count, count),
        matrix(manoeuvring[at.SPREAD], count, count),
        weight,
    )
    _load_noise(plan, channel, payload)


@kernel
def _take(own: Array, channel: Array, payload: int, joint_distances: Array) -> None:
    """Work out a mode's innovation of the components that the monitors have left in."""
    count, is_angle = channel[at.COUNT], integers_at(channel[at.ANGLE_FLAGS])
    _load_noise(own, channel, payload)
    spread, noise = matrix(own[at.SPREAD], count, count), matrix(own[at.SENSOR_NOISE], count, count)
    for i in range(count):
        if joint_distances[i] == BLANK:
            gate.blank(own, i, _response(own, count))
            continue
        residual = doubles_at(payload)[i] - doubles_at(own[at.PREDICTED])[i]
        if is_angle[i]:
            residual = rotations.wrap(residual)
        doubles_at(own[at.INNOVATION])[i] = residual
        doubles_at(own[at.DISTANCES])[i] = residual * residual / (spread[i, i] + noise[i, i])
    tuning, notes = doubles_at(channel[at.TUNING]), doubles_at(own[at.READING])
    notes[REFLECTION] = 0.0
    if tuning[weighting.REFLECTED_SHARE] > 0.0 and joint_distances[0] != BLANK:
        notes[REFLECTION] = gate.allow_for_reflection(own, tuning)


@kernel
def _solve(own: Array, count: int, dof: int) -> bool:
    """Note a mode's NIS and log-likelihood. False if its innovation's covariance has no root."""
    root, notes = matrix(own[at.ROOT], count, count), doubles_at(own[at.READING])
    nis = notes[OWN_NIS] = gate.factorise(own, root)
    if math.isnan(nis):
        return False
    fit = -0.5 * (nis + dof * weighting.LOG_TAU) - gate.log_determinant(root)
    notes[FIT] = fit + (notes[REFLECTION] if doubles_at(own[at.DISTANCES])[0] != BLANK else 0.0)
    return True
