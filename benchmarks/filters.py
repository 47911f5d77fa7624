"""One predict and update through `Fusion.add`, gate and history on, against FilterPy and OpenCV."""

import sys
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeAlias

import cv2
import numpy as np
from filterpy import kalman

from benchmarks.problems import DT, Problem, problem
from benchmarks.rows import Row, cpu_seconds, median_round, print_rows
from kf_fusion import Fusion
from kf_fusion.measurement import NANOSECONDS

Run: TypeAlias = Callable[[], None]

STEPS = {"kf": 5000, "ekf": 5000, "ukf": 1000}
ROUNDS = 7
#: Times FilterPy's speed, by filter and number of states.
TARGETS = {"kf": {4: 5, 15: 5}, "ekf": {4: 5, 15: 10}, "ukf": {4: 20, 15: 20}}


def ours(task: Problem, kind: str, steps: int, compiled: bool) -> Run:
    """A run of our filter, ready to time."""
    fusion = Fusion(task.config | {"filter": kind}, compiled=compiled)
    assert fusion.backend == ("numba" if compiled else "numpy"), "Numba is missing or turned off"
    readings, step = task.readings(steps), round(DT * NANOSECONDS)

    def run() -> None:
        for count, reading in enumerate(readings):
            fusion.add("sensor", count * step, reading)
        assert fusion.health["sensor"].fused > 0.99 * steps

    return run


def filterpy(task: Problem, kind: str, steps: int) -> Run:
    """The same run in FilterPy."""
    size, count = len(task.start), len(task.sigmas)
    extras: tuple[Any, ...] = ()
    if kind == "kf":
        peer = kalman.KalmanFilter(size, count)
        peer.H = task.jacobian(task.start)
    elif kind == "ekf":
        peer, extras = kalman.ExtendedKalmanFilter(size, count), (task.jacobian, task.measure)
    else:
        points = kalman.MerweScaledSigmaPoints(size, min(1.0, (3 / size) ** 0.5), 2.0, 0.0)
        peer = kalman.UnscentedKalmanFilter(
            size, count, DT, task.measure, lambda x, _: task.transition.dot(x), points
        )
    peer.x = task.start.copy()
    peer.F = task.transition
    peer.Q = task.noise
    peer.R = np.diag(task.sigmas**2)
    peer.P = np.diag(np.pad(task.sigmas**2, (0, size - count), constant_values=1e-4))
    readings = list(np.array(task.readings(steps)))

    def run() -> None:
        for reading in readings:
            peer.predict()
            peer.update(reading, *extras)

    return run


def opencv(task: Problem, steps: int) -> Run:
    """The same run in OpenCV's linear filter, which has no gate or history."""
    peer = cv2.KalmanFilter(len(task.start), len(task.sigmas), 0, cv2.CV_64F)
    peer.transitionMatrix, peer.processNoiseCov = task.transition.copy(), task.noise
    peer.measurementMatrix = task.jacobian(task.start)
    peer.measurementNoiseCov = np.diag(task.sigmas**2)
    peer.statePost, peer.errorCovPost = task.start[:, None].copy(), np.eye(len(task.start))
    readings = list(np.array(task.readings(steps))[:, :, None])

    def run() -> None:
        for reading in readings:
            peer.predict()
            peer.correct(reading)

    return run


def timings(*makers: Callable[[], Run]) -> list[list[float]]:
    """Each one's CPU time in each round. They take turns, so that a slow spell hits all alike."""
    rounds = [[cpu_seconds(make()) for make in makers] for _ in range(ROUNDS)]
    return [list(each) for each in zip(*rounds, strict=True)]


def comparisons(kind: str, states: int) -> Iterator[Row]:
    """The rows of one filter at one size."""
    task, steps = problem(states, linear=kind == "kf"), STEPS[kind]
    makers = [partial(ours, task, kind, steps, compiled) for compiled in (True, False)]
    makers += [partial(filterpy, task, kind, steps)] + [partial(opencv, task, steps)] * (
        kind == "kf"
    )
    compiled, plain, peer, *others = timings(*makers)

    def row(detail: str, own_times: list[float], other_times: list[float], target: str) -> Row:
        middle = median_round(own_times, other_times)
        own, other = (1e6 * times[middle] / steps for times in (own_times, other_times))
        name = f"{kind.upper()}, {states} states, {detail}"
        return Row(
            name, f"{own:.1f} µs", f"{other:.1f} µs", f"{other / own:.2f} times as fast", target
        )

    yield row("against FilterPy", compiled, peer, f"{TARGETS[kind][states]} times")
    yield row("without Numba, against FilterPy", plain, peer, "1 time")
    for other in others:
        yield row("against OpenCV", compiled, other, "none")


def growth() -> Row:
    """Whether the cost of a step grows with the length of the log."""
    task, steps = problem(4, linear=False), 20_000

    def ten_short() -> Run:
        """One alone would be over so soon that it would meet other noise than the long run."""
        runs = deque(ours(task, "ekf", steps, True) for _ in range(10))

        def run() -> None:
            while runs:
                runs.popleft()()

        return run

    tens, longs = timings(ten_short, partial(ours, task, "ekf", 10 * steps, True))
    middle = median_round(longs, tens)
    short, long = tens[middle] / 10, longs[middle]
    return Row(
        "Ten times the log length",
        f"{long:.3f} s",
        f"{short:.3f} s",
        f"{long / short:.1f} times",
        "at most 11",
    )


def main() -> None:
    """Print the rows, or those of the filters that are named."""
    for kind in sys.argv[1:] or STEPS:
        for states in TARGETS[kind]:
            print_rows(comparisons(kind, states))
    if not sys.argv[1:]:
        print_rows([growth()])


if __name__ == "__main__":
    main()
