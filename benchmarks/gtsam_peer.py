"""The peer for smoothing: GTSAM's IMU preintegration and iSAM2 on a log of an IMU and positions.

python gtsam_peer.py LOG OUT

There is a pose at each fix, and one each second in an outage. OUT gets estimate.csv, with each pose
as it was when it was the newest, and smoothed.csv, with all of them at the end. It runs in an
environment of its own, so it imports nothing of kf_fusion's.
"""

import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gtsam
import numpy as np
from gtsam.symbol_shorthand import B, V, X

GRAVITY = 9.81
#: Noise densities, and the walks of the biases: of three settings tried, the most accurate.
ACCELEROMETER, GYROSCOPE = 0.1, 0.002
ACCELEROMETER_WALK, GYROSCOPE_WALK = 0.001, 1e-5
FIX_SIGMA = 0.27
PERIOD = 1.0


def sigmas(*values: float) -> Any:
    """Independent noise, with each sigma for three axes."""
    return gtsam.noiseModel.Diagonal.Sigmas(np.repeat(values, 3))


def keyframes(fixes: Any, end: float) -> Iterator[tuple[float, Any]]:
    """The time of each pose after the first, and the fix there if there is one."""
    last = fixes[0, 0]
    for time, *place in [*fixes[1:], (end,)]:
        while time - last > 1.5 * PERIOD:
            last += PERIOD
            yield last, None
        last = time
        yield time, np.array(place) if place else None


def first_pose(fixes: Any, graph: Any, guesses: Any) -> Any:
    """Add the priors of a car that is level, and drives from its first fix towards the second."""
    velocity = (fixes[1, 1:] - fixes[0, 1:]) / (fixes[1, 0] - fixes[0, 0])
    pose = gtsam.Pose3(gtsam.Rot3.Yaw(math.atan2(velocity[1], velocity[0])), fixes[0, 1:])
    bias = gtsam.imuBias.ConstantBias()
    graph.add(gtsam.PriorFactorPose3(X(0), pose, sigmas(0.2, FIX_SIGMA)))
    graph.add(gtsam.PriorFactorVector(V(0), velocity, sigmas(2.0)))
    graph.add(gtsam.PriorFactorConstantBias(B(0), bias, sigmas(0.1, 0.001)))
    guess(guesses, 0, gtsam.NavState(pose, velocity), bias)
    return gtsam.NavState(pose, velocity), bias


def guess(guesses: Any, index: int, state: Any, bias: Any) -> None:
    """Add the starting values of one keyframe."""
    guesses.insert(X(index), state.pose())
    guesses.insert(V(index), state.velocity())
    guesses.insert(B(index), bias)


def fuse(imu: Any, fixes: Any) -> tuple[list[float], list[Any], list[Any]]:
    """The times of the poses, their positions going forward, and their smoothed positions."""
    noise = gtsam.PreintegrationParams.MakeSharedU(GRAVITY)
    noise.setAccelerometerCovariance(ACCELEROMETER**2 * np.eye(3))
    noise.setGyroscopeCovariance(GYROSCOPE**2 * np.eye(3))
    noise.setIntegrationCovariance(1e-8 * np.eye(3))
    options = gtsam.ISAM2Params()
    options.setFactorization("QR")
    isam, graph, guesses = gtsam.ISAM2(options), gtsam.NonlinearFactorGraph(), gtsam.Values()
    state, bias = first_pose(fixes, graph, guesses)
    times, forward, steps = [fixes[0, 0]], [state.position()], np.diff(imu[:, 0], prepend=0.0)
    for new, (time, fix) in enumerate(keyframes(fixes, imu[-1, 0]), start=1):
        old, summed = new - 1, gtsam.PreintegratedImuMeasurements(noise, bias)
        for row in range(*np.searchsorted(imu[:, 0], [times[-1], time], "right")):
            summed.integrateMeasurement(imu[row, 4:], imu[row, 1:4], steps[row])
        graph.add(gtsam.ImuFactor(X(old), V(old), X(new), V(new), B(old), summed))
        root = math.sqrt(time - times[-1])
        walk, still = sigmas(ACCELEROMETER_WALK * root, GYROSCOPE_WALK * root), type(bias)()
        graph.add(gtsam.BetweenFactorConstantBias(B(old), B(new), still, walk))
        if fix is not None:
            graph.add(gtsam.GPSFactor(X(new), fix, sigmas(FIX_SIGMA)))
        guess(guesses, new, summed.predict(state, bias), bias)
        isam.update(graph, guesses)
        graph, guesses = gtsam.NonlinearFactorGraph(), gtsam.Values()
        pose, velocity = isam.calculateEstimatePose3(X(new)), isam.calculateEstimateVector(V(new))
        state, bias = gtsam.NavState(pose, velocity), isam.calculateEstimateConstantBias(B(new))
        times.append(time)
        forward.append(state.position())
    final = isam.calculateEstimate()
    return times, forward, [final.atPose3(X(index)).translation() for index in range(len(times))]


def main(log: Path, out: Path) -> None:
    """Read the log, fuse it, and write both series."""
    imu, fixes = (
        np.loadtxt(log / name, delimiter=",", skiprows=1) for name in ("imu.csv", "gps.csv")
    )
    times, *series = fuse(imu, fixes)
    out.mkdir(exist_ok=True)
    for name, places in zip(("estimate.csv", "smoothed.csv"), series, strict=True):
        table = np.column_stack([times, places])
        np.savetxt(out / name, table, "%.6f", ",", header="t,x,y,z", comments="")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
