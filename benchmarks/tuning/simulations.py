"""Random robots and targets. The suites are few, as each costs seconds to compile once."""

import numpy as np

from benchmarks.tuning.instruments import Rig, log_uniform
from benchmarks.tuning.tables import Table, sensors
from benchmarks.tuning.vehicles import VEHICLES, random_path

#: Seeds take these in turn: a vehicle, its locating sensor, and its other sensors.
SUITES = (
    "walker/gps",
    "car/gps+wheels+gyro",
    "ship/gps",
    "walker/uwb",
    "airliner/radar",
    "multirotor/gps+imu+compass+barometer",
    "car/gps",
    "robot/uwb+wheels",
    "boat/gps+gyro+compass",
    "walker/camera",
    "airliner/gps",
    "robot/landmarks+wheels",
    "car/gps+imu",
    "boat/radar",
    "multirotor/uwb+imu",
    "robot/gps+wheels+gyro+compass",
    "car/camera",
    "airliner/gps+imu",
    "boat/gps",
    "multirotor/gps",
)
IMU_FIELDS = {"gyro": "wz", "imu": "wx wy wz ax ay az", "compass": "yaw"}
#: About the most rows that one fast sensor gives, which bounds the cost of a run.
FAST_ROWS = 4500
#: The longest track that one radar follows, in metres.
RADAR_REACH = 400e3


def suite_of(seed: int) -> str:
    """The vehicle and the sensors of a seed."""
    return SUITES[seed % len(SUITES)]


def simulate(seed: int) -> dict[str, Table]:
    """The tables of a log folder, with its truth."""
    rng = np.random.default_rng(seed)
    kind, suite = suite_of(seed).split("/")
    vehicle, (locator, *others) = VEHICLES[kind], suite.split("+")
    indoors = locator in ("uwb", "landmarks")
    room = log_uniform(rng, 4.0, 25.0) if indoors else np.inf
    period = log_uniform(rng, *vehicle.fix_period)
    if indoors or locator == "camera":
        period = log_uniform(rng, 0.025, 0.3)
    duration = period * rng.uniform(1000, 1500) if period < 2.0 else period * rng.uniform(300, 1000)
    if locator == "radar":
        duration = min(duration, RADAR_REACH / vehicle.speed[1])
    fast = np.inf
    if others:
        fast = log_uniform(rng, 1 / 400, 1 / 20) if "imu" in others else log_uniform(rng, 0.02, 0.2)
        if kind == "airliner":
            fast = log_uniform(rng, 1 / 30, 1 / 10)
        duration = min(duration, fast * FAST_ROWS / (2 if "wheels" in others else 1))
        period = min(period, duration / 80)
    rig = Rig(rng, random_path(rng, vehicle, duration, room), duration)
    getattr(rig, locator)(period, *([room] if indoors else []))
    if "wheels" in others:
        rig.wheels(fast)
    if fields := " ".join(IMU_FIELDS[name] for name in others if name in IMU_FIELDS):
        rig.imu(fast, fields)
    if "barometer" in others:
        rig.barometer(10 * fast)
    # Scored where there is an estimate: between sparse fixes only the interpolation would be.
    times = np.unique(np.concatenate([table["t"] for table in sensors(rig.tables).values()]))
    x, y = rig.path.at(times, "x y").T
    return rig.tables | {"truth": {"t": times, "x": x, "y": y}}
