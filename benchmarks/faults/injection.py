"""The kinds of fault, and where each is put.

A fault is drawn again until it makes at least half of the readings in its span differ from the
healthy ones by over four sigmas. That depends on the simulation alone. A lie about the speed, or an
orientation that was never set, goes only into a robot with a sensor of position: without a witness
it cannot be told from the truth.
"""

import copy
import zlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.faults import robots
from benchmarks.faults.paths import STEP, Path
from benchmarks.faults.robots import SUITES, Robot, Stream, wrap
from kf_fusion.arrays import Array

START_UP = 15.0  # s before the first fault, and before errors count
WRONG = 4.0  # sigmas
SENTINELS = (-2e10, 1e30, 3.4e38, -9999.0, 9999.0, 65535.0, -32768.0, 2147483647.0)
ODOMETERS = ("wheels", "log", "dvl")
COMPASSES = ("imu", "ahrs", "flight_imu")
WITNESSES = {"gps", "uwb", "vo", "acoustic"}
ALL = tuple(dict.fromkeys(name for suites in SUITES.values() for s in suites for name in s))

#: The sensors that each kind of fault goes into.
KINDS = {
    "sentinel": ALL,
    "spike": ALL,
    "frozen": ALL,
    "zeros": ALL,
    "unfilled": COMPASSES,
    "spin": ("wheels",),
    "skid": ("wheels",),
    "missed": ODOMETERS,
    "sign": (*ODOMETERS, "gyro", "gps_velocity"),
    "scale": ODOMETERS,
    "gyro_offset": ("gyro", *COMPASSES),
    "compass_offset": COMPASSES,
    "long_range": ("uwb",),
    "restart": ("vo",),
    "silent": (*ODOMETERS, "vo"),
    "kidnapped": ("gps", "uwb"),  # the sensor that sees it, which is not at fault
}
NEED_WITNESS = ("unfilled", "spin", "missed", "sign", "scale")
HEALTHY = ("healthy", "noiseless", "standing", "coarse")


class Case(NamedTuple):
    """What is tried. Without a fault, the sensor is "none"."""

    robot: str
    sensor: str
    kind: str

    def __str__(self) -> str:
        return "/".join(self)


@dataclass(frozen=True)
class Trial:
    """A run without its fault and with it, and the fault's span in seconds."""

    clean: Robot
    faulty: Robot
    start: float
    end: float


def cases() -> list[Case]:
    """Every fault in every sensor that can have it, and the runs without one."""
    found = []
    for robot, suites in SUITES.items():
        for kind, sensors in KINDS.items():
            if kind != "kidnapped" or robot == "ground":
                found += [Case(robot, s, kind) for s in sensors if any(s in x for x in suites)]
        found += [Case(robot, "none", k) for k in HEALTHY if k != "coarse" or robot == "ground"]
    return found


def make_trial(case: Case, seed: int) -> Trial:
    """The simulated data of one case and seed."""
    rng = np.random.default_rng([seed, zlib.crc32(str(case).encode())])
    suites = [
        suite
        for suite in SUITES[case.robot]
        if case.sensor in (*suite, "none")
        and (case.kind not in NEED_WITNESS or WITNESSES & {*suite})
    ]
    suite = suites[rng.integers(len(suites))]
    for _ in range(50):
        clean = robots.simulate(
            rng, case.robot, suite, case.kind if case.kind in HEALTHY[1:] else ""
        )
        if case.kind in HEALTHY:
            return Trial(clean, clean, START_UP, clean.path.times[-1])
        for _ in range(100):
            if trial := _inject(rng, clean, case):
                return trial
    raise RuntimeError(f"{case} with seed {seed} never makes a reading wrong")


def _inject(rng: Generator, clean: Robot, case: Case) -> Trial | None:
    """One draw of the fault, or None if it would leave the readings right."""
    stream, duration = clean.streams[case.sensor], clean.path.times[-1]
    brief = case.kind in ("sentinel", "spike")
    length = _log_uniform(rng, 0.02, 15.0) if brief else rng.uniform(4.0, 25.0)
    first = int(np.searchsorted(stream.times, rng.uniform(START_UP, duration - length - 20.0)))
    start, end = stream.times[first], stream.times[first] + length
    if case.kind == "kidnapped":
        return Trial(clean, _kidnap(rng, clean, start), start, start)
    if case.kind == "unfilled":
        start, end = 0.0, duration
    if case.kind == "restart":
        end = start
    span = (stream.times >= start) & (stream.times <= end)
    if case.kind == "long_range":
        span &= stream.ids == rng.integers(4)
    moving = np.linalg.norm(clean.path.at(stream.times[span], "vx vy vz"), axis=1) > 0.2
    if case.kind == "spin" and not (moving[0] and not moving[-1] and moving.mean() < 0.4):
        return None

    if case.kind == "silent":
        changed = replace(stream, times=stream.times[~span], values=stream.values[~span])
        wrong = moving
    else:
        changed = replace(stream, values=stream.values.copy())
        if case.kind == "restart":
            changed.values[first:] = _restarted(stream.values[first:])
        else:
            changed.values[span] = _corrupt(rng, case.kind, stream, span)
        errors = changed.values[span] - stream.values[span]
        if "yaw" in stream.fields and case.kind != "sentinel":
            yaw = stream.fields.index("yaw")
            changed.values[:, yaw], errors[:, yaw] = (
                wrap(changed.values[:, yaw]),
                wrap(errors[:, yaw]),
            )
        wrong = (np.abs(errors) > WRONG * stream.sigma).any(axis=1)
    if wrong.mean() < 0.5:
        return None
    return Trial(clean, replace(clean, streams=clean.streams | {case.sensor: changed}), start, end)


def _corrupt(rng: Generator, kind: str, stream: Stream, span: Array) -> Array:
    """The faulty readings over the span."""
    values, sign = stream.values[span], rng.choice([-1.0, 1.0])
    noise = rng.normal(0, stream.sigma, values.shape)

    def columns(*names: str) -> list[int]:
        return [index for index, name in enumerate(stream.fields) if name in names]

    some = rng.random(len(stream.fields)) < rng.choice([0.3, 1.0])
    some[rng.integers(len(some))] = True
    match kind:
        case "sentinel":
            values[:, some] = rng.choice(SENTINELS)
        case "spike":  # of 20 to 2000 SI units, either steady or different each time
            shape = (len(values) if rng.random() < 0.5 else 1, len(some))
            sizes = rng.uniform(1, 2, shape) * rng.choice([-1, 1], shape) * stream.unit
            values += _log_uniform(rng, 20.0, 1000.0) * sizes * some
        case "frozen":  # each anchor's range freezes at its own last value
            cycle = 1 if stream.ids is None else 4
            values = stream.values[span.argmax() - cycle + np.arange(len(values)) % cycle]
        case "zeros":
            values[:] = 0.0
        case "unfilled":
            values[:, columns("roll", "pitch", "yaw")] = 0.0
        case "spin":  # the robot comes to a halt, and its wheels run on
            values[:, 0] = values[0, 0] + noise[:, 0]
        case "skid":
            values[:, columns("wz")] *= rng.uniform(1.3, 2.5)
        case "missed":
            values = noise
        case "sign":
            values[:, some] *= -1
        case "scale":
            values[:, columns("vx", "vy", "vz")] *= rng.uniform(1.3, 3.0) ** sign
        case "gyro_offset":
            values[:, rng.choice(columns("wx", "wy", "wz"))] += sign * _log_uniform(rng, 0.05, 0.5)
        case "compass_offset":
            values[:, columns("yaw")] += sign * _log_uniform(rng, 0.3, 3.0)
        case "long_range":
            values += _log_uniform(rng, 1.0, 10.0)
    return values


def _restarted(poses: Array) -> Array:
    """Planar poses, in the frame of the first."""
    change = poses - poses[0]
    place = (change[:, 0] + 1j * change[:, 1]) * np.exp(-1j * poses[0, 2])
    return np.column_stack([place.real, place.imag, change[:, 2]])


def _kidnap(rng: Generator, clean: Robot, start: float) -> Robot:
    """The robot is put down 10 to 40 m away, which only its sensors of position see."""
    jump = rng.uniform(10.0, 40.0) * np.exp(1j * rng.uniform(-np.pi, np.pi))
    times, columns = clean.path.times, clean.path.columns
    after = times > start - STEP
    moved = {"x": columns["x"] + jump.real * after, "y": columns["y"] + jump.imag * after}
    robot = replace(clean, path=Path(times, columns | moved), streams=copy.deepcopy(clean.streams))
    if gps := robot.streams.get("gps"):
        new, old = (robots.geodetic(run.path.at(gps.times, "x y")) for run in (robot, clean))
        gps.values += new - old
    if uwb := robot.streams.get("uwb"):
        new, old = (robots.ranges(run, uwb.times, uwb.ids) for run in (robot, clean))
        uwb.values += new - old
    return robot


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
