import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.drive import angle_error, drive, make, position_error, stamp

from kf_fusion import Outcome
from kf_fusion.fields import POSE

TICK, DURATION = 0.005, 20
PATH = np.array(
    list(
        drive(
            DURATION + 1,
            TICK,
            speed=lambda t: min(t, 1 + 0.4 * math.sin(0.7 * t)),
            turn=lambda t: 0.4 * math.sin(0.5 * t),
        )
    )
)
LEVEL, OPTICAL = [0.0] * 6, [0.4, 0.1, 0.3, -math.pi / 2, 0, -math.pi / 2]
OTHERS = {
    "gyro": {"type": "imu", "fuse": ["wz"], "sigma": 0.005},
    "wheels": {"type": "velocity", "fuse": ["vx", "wz"], "sigma": 0.01},
    "gps": {"type": "position", "fuse": ["x", "y"], "sigma": 0.5},
}


def truth(t):
    return PATH[round(t / TICK), 1:]


def matrix(pose):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = Rotation.from_euler("xyz", pose[3:]).as_matrix(), pose[:3]
    return result


def device(t, mount):
    x, y, yaw, *_ = truth(t)
    return matrix([x, y, 0, 0, 0, yaw]) @ matrix(mount)


def fields(pose):
    angles = Rotation.from_matrix(pose[:3, :3]).as_euler("xyz")
    return dict(zip(POSE, [*pose[:3, 3], *angles], strict=True))


def stamped(fault, rate):
    """Pairs of a reading's stamp and its true time."""
    random, t = np.random.default_rng(1), np.arange(0, DURATION + 1e-9, 1 / rate)
    inside = (t > 8) & (t < 11)
    kept = {"drops": random.random(len(t)) > 0.3, "gap": ~inside}.get(fault, t >= 0)
    stamps = {
        "jitter": np.abs(t + random.normal(0, 0.02, len(t))),
        "bursts": np.ceil(t / 0.25 - 1e-6) * 0.25 + t * 1e-4,
        "equal": np.floor(t / 0.2 + 1e-6) * 0.2,
        "stall": np.where(inside, 11 - 1e-3 * (11 - t), t),
        "frozen": np.where(inside, 8, t),
    }.get(fault, t)
    # A log that ends well shows what was lost for good.
    stamps, kept = np.where(t > DURATION - 2, t, stamps), kept | (t > DURATION - 2)
    return list(zip(stamps[kept], t[kept], strict=True))


def run(readings, sensor, others=(), model="wheeled", **rest):
    """The filter after these (stamp, pose) readings, and the outcome of each."""
    random = np.random.default_rng(2)
    events = [(at, "pose", fields(pose)) for at, pose in readings]
    for t in np.arange(0, readings[-1][0], 0.05):
        x, y, _, speed, turn = truth(t)
        values = {"gyro": [turn], "wheels": [speed, turn], "gps": [x, y]}
        for name in (name for name in others if name != "gps" or round(t / 0.05) % 20 == 0):
            events.append((t, name, random.normal(values[name], OTHERS[name]["sigma"])))
    sensors = {"pose": {"type": "pose", **sensor}} | {name: OTHERS[name] for name in others}
    start = {"state": {"x": 0, "y": 0, "yaw": 0}, "sigma": {"x": 0.01, "y": 0.01, "yaw": 0.001}}
    fusion = make(model, sensors, initial=start, **rest)
    events.sort(key=lambda event: event[0])
    outcomes = [(name, fusion.add(name, stamp(at), values)) for at, name, values in events]
    return fusion, [outcome for name, outcome in outcomes if name == "pose"]


def errors(fusion):
    x, y, yaw, *_ = truth(DURATION)
    return position_error(fusion, x, y), angle_error(fusion.estimate().value("yaw"), yaw)


FAULTS = ["jitter", "bursts", "equal", "stall", "frozen", "drops", "gap"]


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(
    ("rate", "others", "limit"),
    [(2, [], 0.3), (20, [], 0.3), (20, ["gyro"], 0.3), (20, ["gps"], 0.8), (20, ["wheels"], 0.5)],
)
def test_a_differential_pose_conserves_displacement(fault, rate, others, limit):
    readings = [(at, device(t, LEVEL)) for at, t in stamped(fault, rate)]
    fusion, outcomes = run(readings, {"mode": "differential", "fuse": ["x", "yaw"]}, others)
    assert errors(fusion)[0] < limit
    assert Outcome.RESTARTED not in outcomes


@pytest.mark.parametrize(
    ("fault", "rate", "model", "kind"),
    [
        ("jitter", 200, "wheeled", "ekf"),
        ("gap", 10, "rigid_body", "ekf"),
        ("stall", 10, "wheeled", "ukf"),
        ("drops", 10, "rigid_body", "ukf"),
    ],
)
def test_displacement_is_conserved_through_a_mount(fault, rate, model, kind):
    readings = [(at, device(t, OPTICAL)) for at, t in stamped(fault, rate)]
    fusion, _ = run(readings, {"mode": "differential", "mount": OPTICAL}, (), model, filter=kind)
    position, yaw = errors(fusion)
    assert position < 0.3 and yaw < 0.05


def test_a_differential_pose_does_not_undo_a_pose_that_was_set():
    fusion = make("wheeled", {"pose": {"type": "pose", "mode": "differential"}})
    for count in range(21):
        fusion.add("pose", stamp(count / 10), [count / 10, 0, 0])
        if count == 10:
            fusion.set_state(stamp(1), {"x": 5, "y": 7, "yaw": math.pi / 2}, {})
    assert position_error(fusion, 5, 8) < 0.02


@pytest.mark.parametrize(
    ("sigma", "variance", "expected"),
    [
        (None, lambda t: 1e-4, math.sqrt(2e-4) / 0.1),
        (None, lambda t: 1.0 + 0.004 * t, math.sqrt(0.004 / 0.1)),
        (0.03, lambda t: 1.0, 0.03),
    ],
)
def test_a_differential_poses_noise_comes_from_its_messages_unless_set(sigma, variance, expected):
    given = {"sigma": sigma} if sigma else {}
    pose = make("wheeled", {"pose": {"type": "pose", "mode": "differential", **given}})
    twist = make("wheeled", {"twist": {"type": "velocity", "sigma": expected}})
    for t in np.arange(50) / 10:
        pose.add("pose", stamp(t), [t, 0, 0], [variance(t)] * 3)
        twist.add("twist", stamp(t), [1.0, 0.0])
    assert pose.estimate().sigma("speed") == pytest.approx(twist.estimate().sigma("speed"), 0.02)


@pytest.mark.parametrize("mode", ["relative", "differential"])
@pytest.mark.parametrize(
    ("rate", "silence", "origin", "mount", "others", "model", "kind"),
    [
        (10, 0, LEVEL, LEVEL, [], "wheeled", "ekf"),
        (2, 0, LEVEL, LEVEL, ["wheels", "gyro"], "wheeled", "ukf"),
        (100, 0, LEVEL, OPTICAL, [], "wheeled", "ekf"),
        (10, 2, LEVEL, LEVEL, ["wheels", "gyro"], "wheeled", "ekf"),
        (10, 0.4, [3, -2, 0, 0, 0, 2], LEVEL, [], "wheeled", "ekf"),
        (10, 0, [3, -2, 1, 0, 0, 2], OPTICAL, [], "rigid_body", "ekf"),
    ],
)
def test_a_restart_costs_one_reading(mode, rate, silence, origin, mount, others, model, kind):
    def reading(t):
        began = 12 + silence if t >= 12 else 0
        return matrix(origin) @ np.linalg.inv(device(began, mount)) @ device(t, mount)

    readings = [(t, reading(t)) for t, _ in stamped("", rate) if not 12 <= t < 12 + silence - 1e-6]
    sensor = {"mode": mode, "mount": mount, "sigma": 0.02}
    if mode == "relative" and model == "wheeled" and mount is OPTICAL:
        sensor["fuse"] = ["x", "y", "yaw"]
    fusion, outcomes = run(readings, sensor, others, model, filter=kind)
    assert outcomes.count(Outcome.RESTARTED) == 1
    assert Outcome.GATED not in outcomes
    assert errors(fusion)[0] < 0.4


@pytest.mark.parametrize("mode", ["relative", "differential"])
def test_a_pose_that_reads_zero_once_goes_on_in_its_old_frame(mode):
    readings = [(t, device(t, LEVEL)) for t, _ in stamped("", 10)]
    readings[120] = 12.0, np.eye(4)
    fusion, outcomes = run(readings, {"mode": mode, "sigma": 0.02})
    assert Outcome.GATED not in outcomes and errors(fusion)[0] < 0.1


@pytest.mark.parametrize("silence", [0, 3])
def test_driving_back_through_the_origin_is_no_restart(silence):
    fusion = make("wheeled", {"pose": {"type": "pose", "mode": "relative", "sigma": 0.01}})
    for t, x, y, yaw, *_ in drive(25, turn=lambda t: math.tau / 10):
        if not 10 - silence < t < 10:
            assert fusion.add("pose", stamp(t), [x, y, yaw]) is not Outcome.RESTARTED


def test_a_loop_closure_near_the_origin_is_followed():
    fusion = make("wheeled", {"pose": {"type": "pose", "mode": "relative", "sigma": 0.02}})
    for count in range(200):
        x = min(count / 10, 5.0) if count < 80 else 1.0
        assert fusion.add("pose", stamp(count / 10), [x, 0, 0]) is not Outcome.RESTARTED
    assert position_error(fusion, 1, 0) < 0.05


@pytest.mark.parametrize("fault", ["", "jitter", "drops"])
@pytest.mark.parametrize("spikes", [[], [1e300], [1e6, -3e5, 40.0]])
def test_jumps_and_spikes_do_not_move_a_differential_pose(fault, spikes):
    closed = matrix([2, 3, 0, 0, 0, 0.3])
    readings = [
        (at, closed @ device(t, LEVEL) if t > 9 else device(t, LEVEL))
        for at, t in stamped(fault, 10)
    ]
    for (_, pose), spike in zip(readings[40:], spikes, strict=False):
        pose[0, 3] = spike
    fusion, _ = run(readings, {"mode": "differential"})
    # The jump is over 4 m. The filter coasts through it, and through the spikes and drops.
    assert errors(fusion)[0] < 1.5


@pytest.mark.parametrize("rate", [5, 100])
def test_a_sudden_start_and_stop_keep_their_distance(rate):
    fusion = make("wheeled", {"pose": {"type": "pose", "mode": "differential", "sigma": 0.02}})
    for t in np.arange(5 * rate) / rate:
        fusion.add("pose", stamp(t), [3 * min(max(t - 1, 0), 2), 0, 0])
    assert position_error(fusion, 6, 0) < 0.02
