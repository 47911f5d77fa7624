"""Discretises the model: the next state, its Jacobian F, and the process noise Q."""

import math
from dataclasses import dataclass, field

import sympy

from kf_fusion.equations.functions import root
from kf_fusion.equations.point import STEP, TIME, Point, quaternion_slots
from kf_fusion.equations.program import Expression, Program, number, sum_terms
from kf_fusion.equations.system import Block, Structure, slot

Sparse = dict[tuple[int, int], Expression]
Terms = dict[tuple[int, int], list[Expression]]
Rates = dict[int, Expression]

#: Terms kept of the matrix exponential: as many as Runge-Kutta 4 keeps for the mean.
SERIES_ORDER = 4


@dataclass
class Transition:
    """The step as symbols of a program."""

    values: dict[int, Expression] = field(default_factory=dict)
    jacobian: Sparse = field(default_factory=dict)
    noise: Sparse = field(default_factory=dict)
    linear: bool = True
    #: Whether one step of any length is exact, so that sub-steps gain nothing.
    exact: bool = True


def derive_transition(program: Program, structure: Structure) -> Transition:
    transition = Transition()
    start = Point(program, structure)
    for block in structure.blocks:
        if block.continuous:
            _integrate(program, structure, block, start, transition)
        else:
            _apply_rules(program, block, start, transition)
    return transition


def _apply_rules(program: Program, block: Block, start: Point, transition: Transition) -> None:
    for state, rule in block.rules.items():
        value = transition.values[slot(state)] = start.read(rule)
        for column, entry in start.diff.gradient(value).items():
            transition.jacobian[slot(state), column] = entry
    transition.noise |= _outer_sum(program, [_noise_gains(block, start)], sympy.Integer(1))
    transition.linear &= start.diff.linear


def _integrate(
    program: Program, structure: Structure, block: Block, start: Point, transition: Transition
) -> None:
    """Runge-Kutta 4 for the mean; F = exp(A dt) and Q from the Jacobian A at the midpoint."""
    first = _rates(program, structure, block, start)
    dynamics = _dynamics_matrix(program, structure, block, start)
    linear = start.diff.linear and structure.attitude < 0
    autonomous = TIME not in program.inputs(first.values())
    if linear and autonomous:
        # Runge-Kutta 4 then equals Taylor's series, which is far shorter to compute.
        terms = _series(program, dynamics, {(index, 0): rate for index, rate in first.items()}, 3)
        means = _weighted_sum(program, terms, [1 / count for count in range(1, len(terms) + 1)])
        rates = {index: means.get((index, 0), 0) for index in first}
    else:
        rates = _runge_kutta(program, structure, block, start, first)
    transition.values |= {
        i: program.name(start.values[i] + STEP * rate) for i, rate in rates.items()
    }
    if structure.attitude >= 0:
        _normalise(program, transition.values, quaternion_slots(structure))

    middle = _stage(program, structure, start, first, program.name(STEP / 2))
    dynamics = _dynamics_matrix(program, structure, block, middle)
    identity = {(slot(state), slot(state)): sympy.Integer(1) for state in block.rules}
    powers = _series(program, dynamics, identity, SERIES_ORDER)
    transition.jacobian |= _weighted_sum(program, powers, [1.0] * len(powers))
    gains = _series(program, dynamics, _noise_gains(block, middle), 3 if linear else 2)
    transition.noise |= _outer_sum(program, _legendre_parts(program, gains), STEP)
    transition.linear &= linear
    fixed_noise = not any(str(symbol)[0] in "xt" for symbol in program.inputs(gains[0].values()))
    transition.exact &= linear and autonomous and fixed_noise and len(powers) <= SERIES_ORDER


def _stage(
    program: Program, structure: Structure, start: Point, rates: Rates, span: Expression
) -> Point:
    moved = {
        index: program.name(start.values[index] + span * rate) for index, rate in rates.items()
    }
    return Point(program, structure, moved, program.name(TIME + span))


def _runge_kutta(
    program: Program, structure: Structure, block: Block, start: Point, first: Rates
) -> Rates:
    """The mean rates over the step."""
    half, stages = program.name(STEP / 2), [first]
    for span in (half, half, STEP):
        point = _stage(program, structure, start, stages[-1], span)
        stages.append(_rates(program, structure, block, point))
    a, b, c, d = stages
    return {i: program.name((a[i] + 2 * b[i] + 2 * c[i] + d[i]) / 6) for i in first}


def _rates(program: Program, structure: Structure, block: Block, point: Point) -> Rates:
    """Each slot's derivative. The rules of roll, pitch and yaw give the body's angular velocity."""
    rates = {slot(state): point.read(rule) for state, rule in block.rules.items()}
    if structure.attitude >= 0:
        slots = quaternion_slots(structure)
        x, y, z, w = point.quaternion
        p, q, r = (program.name(rates[index] / 2) for index in slots[:3])
        turning = (w * p + y * r - z * q, w * q + z * p - x * r, w * r + x * q - y * p)
        for index, rate in zip(slots, (*turning, -x * p - y * q - z * r), strict=True):
            rates[index] = program.name(rate)
    return rates


def _normalise(program: Program, values: dict[int, Expression], slots: tuple[int, ...]) -> None:
    scale = program.name(1 / root(program.name(sum(values[index] ** 2 for index in slots))))
    for index in slots:
        values[index] = program.name(scale * values[index])


def _dynamics_matrix(program: Program, structure: Structure, block: Block, point: Point) -> Sparse:
    """The error-state Jacobian A. Body-rate errors are rotated into the world frame."""
    terms: Terms = {}
    for state, rule in block.rules.items():
        axis = slot(state) - structure.attitude
        targets = [(slot(state), sympy.Integer(1))]
        if structure.attitude >= 0 and 0 <= axis < 3:
            targets = [(structure.attitude + row, point.rotation[row][axis]) for row in range(3)]
        for column, entry in point.diff.gradient(point.read(rule)).items():
            for row, weight in targets:
                terms.setdefault((row, column), []).append(weight * entry)
    return sum_terms(program, terms)


def _noise_gains(block: Block, point: Point) -> Sparse:
    return {
        (slot(state), source): point.read(gain)
        for source, gains in enumerate(block.noise)
        for state, gain in gains.items()
    }


def _series(program: Program, dynamics: Sparse, first: Sparse, order: int) -> list[Sparse]:
    """The terms (A dt)^k / k! times `first`, up to `order` or until they vanish."""
    scaled = {place: program.name(entry * STEP) for place, entry in dynamics.items()}
    series = [first]
    for count in range(1, order + 1):
        by_row: dict[int, list[tuple[int, Expression]]] = {}
        for (row, column), value in series[-1].items():
            by_row.setdefault(row, []).append((column, value))
        terms: Terms = {}
        for (row, inner), entry in scaled.items():
            for column, value in by_row.get(inner, ()):
                terms.setdefault((row, column), []).append(entry * value / count)
        if not terms:
            break
        series.append(sum_terms(program, terms))
    return series


def _weighted_sum(program: Program, matrices: list[Sparse], weights: list[float]) -> Sparse:
    terms: Terms = {}
    for matrix, weight in zip(matrices, weights, strict=True):
        for place, value in matrix.items():
            terms.setdefault(place, []).append(number(weight) * value)
    return sum_terms(program, terms)


def _legendre_parts(program: Program, series: list[Sparse]) -> list[Sparse]:
    """Expand exp(A t) G in orthonormal Legendre polynomials over the step.

    Q is then a sum of squares, so it is positive semi-definite however the series was cut.
    """

    def overlap(power: int, degree: int) -> float:
        return (
            math.sqrt(2 * degree + 1)
            * math.perm(power, degree)
            / math.perm(power + degree + 1, degree + 1)
        )

    powers = range(len(series))
    return [
        _weighted_sum(program, series, [overlap(power, degree) for power in powers])
        for degree in powers
    ]


def _outer_sum(program: Program, factors: list[Sparse], scale: Expression) -> Sparse:
    """`scale` times the sum of each factor times its transpose."""
    terms: Terms = {}
    for factor in factors:
        by_source: dict[int, list[tuple[int, Expression]]] = {}
        for (row, source), gain in factor.items():
            by_source.setdefault(source, []).append((row, gain))
        for gains in by_source.values():
            for row, first in gains:
                for column, second in gains:
                    if row <= column:
                        terms.setdefault((row, column), []).append(first * second)
    upper = {p: program.name(scale * value) for p, value in sum_terms(program, terms).items()}
    return upper | {(column, row): value for (row, column), value in upper.items()}
