"""A block of measurements gives the steps that they give one by one, and so does smoothing it."""

import math
from contextlib import closing

import numpy as np
import pytest
from support import lies
from support.drive import drive, make, stamp, weave

from kf_fusion.config import parse_config
from kf_fusion.engine import segments
from kf_fusion.engine.core.recomputing import RecomputedRows
from kf_fusion.engine.loop.timeline import Timeline
from kf_fusion.engine.smoother import smooth
from kf_fusion.measurement import Measurement, Outcome
from kf_fusion.measurement_block import MeasurementBlock
from kf_fusion.replay import blocks
from kf_fusion.replay.estimates import EstimateReader

pytest.importorskip("numba")

GPS = {"type": "position", "sigma": 0.5}
GYRO = {"type": "imu", "fuse": ["wz"], "sigma": 0.02, "calibrate": {"bias": 0.01}}
WHEELS = {"type": "velocity", "fuse": ["vx", "wz"], "sigma": 0.03}
ROBOTS = {
    "plain": {"gps": GPS, "gyro": GYRO, "wheels": WHEELS},
    "student": {"gps": GPS | {"gate": 1.0, "robust": "student"}, "wheels": WHEELS},
    "commanded": {"gps": GPS, "wheels": {"type": "control", "fuse": ["vx", "wz"]}},
    "no direction": {"gps": GPS, "gyro": GYRO},
    "converted": {
        "gps": {"type": "position", "site": [0, 0, 0, 0, 0, 0.4], "time_offset": 0.013},
        "wheels": WHEELS | {"unit_scale": 1.01},
    },
}


def journey(sensors, seconds=9.0):
    """It stands for 4 s, then drives. Some readings are wild, missing, late or repeated."""
    random, readings = np.random.default_rng(0), []
    speed, turn = lambda t: 2.0 * (t > 4), lambda t: weave(t) * (t > 4)
    for count, (t, x, y, _, v, w) in enumerate(drive(seconds, 0.02, (0, 0, 2.0), speed, turn)):
        if count % 5 == 0:
            place = random.normal([x + 30.0 * (count in (150, 400)), y], 0.5).tolist()
            fault = Outcome.NO_FIX if count == 420 else None
            readings.append(Measurement("gps", stamp(t), place, fault=fault))
        readings.append(Measurement("gyro", stamp(t), [random.normal(w, 0.02)]))
        twist = random.normal([v, w], 0.03 * (v > 0)).tolist()
        readings.append(Measurement("wheels", stamp(t), [math.nan] * 2 if count == 380 else twist))
    readings = [each for each in readings if each.sensor in sensors]
    for late in (len(readings) // 5, len(readings) - 60):
        readings.insert(late + 20, readings.pop(late))
        readings.insert(late + 40, readings[late + 35])
    return readings


def fused(sensors, in_blocks, compiled=True, **rest):
    steps = []
    fusion, readings = make("wheeled", sensors, compiled, steps.append, **rest), journey(sensors)
    if in_blocks:
        list(fusion.feed_all(MeasurementBlock(readings), 300))
    else:
        list(map(fusion.feed, readings))
    fusion.flush()
    return fusion, steps


def assert_same(found, expected, tolerance=1e-9):
    for part in ("means", "covariances"):
        np.testing.assert_allclose(*(getattr(t, part) for t in (found, expected)), 0, tolerance)


@pytest.mark.parametrize(
    ("robot", "kind", "compiled"),
    [
        *((name, "ekf", True) for name in ROBOTS),
        ("plain", "ukf", True),
        ("commanded", "imm", True),
        ("commanded", "ekf", False),
        ("student", "ekf", False),
    ],
)
def test_a_block_gives_the_steps_of_single_measurements(robot, kind, compiled):
    (block, steps), (single, expected) = (
        fused(ROBOTS[robot], in_blocks, compiled, filter=kind) for in_blocks in (True, False)
    )
    assert [step[:5] for step in steps] == [step[:5] for step in expected]
    assert_same(block.table(steps), single.table(expected), 1e-12)
    for name, counter in single.counters.items():
        own = block.counters[name]
        for count in ("fused", "dropped", "recoveries", "last_fused", "assumed_noise"):
            assert getattr(own, count) == getattr(counter, count), count
        assert block.health[name].faults == single.health[name].faults


@pytest.mark.parametrize(
    ("robot", "kind"), [("plain", "ekf"), ("student", "ekf"), ("plain", "imm")]
)
def test_few_measurements_of_a_block_need_the_tracker(robot, kind, monkeypatch):
    insert, inserted = Timeline.insert, []
    monkeypatch.setattr(Timeline, "insert", lambda *given: inserted.append(insert(*given)))
    _, steps = fused(ROBOTS[robot], True, filter=kind)
    sums = [step.status.mixture for step in steps if step.status and step.status.mixture]
    assert len(inserted) < len(steps) / 4
    assert sum(isinstance(each.rows, RecomputedRows) for each in sums) > len(sums) / 2 > 100


@pytest.mark.parametrize(("robot", "kind"), [("plain", "ukf"), *((name, "ekf") for name in ROBOTS)])
def test_the_compiled_smoother_agrees_with_numpy_trying_every_component(robot, kind, monkeypatch):
    fusion, steps = fused(ROBOTS[robot], True, filter=kind)
    found = fusion.table(smooth(fusion, steps))
    monkeypatch.setattr(segments, "RUN_LENGTH", 1)
    monkeypatch.setattr(segments, "RecomputedRows", type(None))
    monkeypatch.setattr(fusion, "backward_pass", lambda: None)
    assert_same(found, fusion.table(smooth(fusion, steps)))


def test_smoothing_on_disk_gives_the_rows_of_smoothing_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 70)
    sensors = ROBOTS["plain"]
    forward = blocks.BlockFilter(parse_config({"model": {"type": "wheeled"}, "sensors": sensors}))
    smoother = blocks.BlockSmoother(forward.fusion, tmp_path)
    kept = [smoother.keep(block) for block in forward.run([MeasurementBlock(journey(sensors))])]
    smoothed = smoother.run(EstimateReader(forward.fusion.assembly), lambda share: None)
    means = np.vstack([block.means for block in smoothed])
    smoother.close()
    fusion, steps = fused(sensors, False)
    expected = blocks.block_of(fusion, smooth(fusion, steps)).means
    assert len(kept) > 5 and not list(tmp_path.iterdir())
    np.testing.assert_allclose(means, expected, 0, 1e-9)


@pytest.mark.parametrize("waiting", [0, blocks.WAITING_NUMBERS])
def test_tracks_that_lost_a_dispute_are_not_stored_and_not_missed(waiting, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 200)
    monkeypatch.setattr(blocks, "WAITING_NUMBERS", waiting)
    data = lies.readings(lies.replacing("wheels", lambda v: v * [-1, 1], 12, 18), duration=30)
    block = MeasurementBlock([Measurement(*reading[:3]) for reading in data])
    config, counts = parse_config({"model": {"type": "wheeled"}, "sensors": lies.SENSORS}), []

    def counting(*given):
        for each in segments.stored(*given):
            counts.append((len(each.kept), each.total))
            yield each

    monkeypatch.setattr(blocks, "stored", counting)
    forward = blocks.BlockFilter(config)
    with closing(blocks.BlockSmoother(forward.fusion, tmp_path)) as smoother:
        steps = [step for part in forward.run([block]) for step in smoother.keep(part).steps]
        smoothed = list(smoother.run(EstimateReader(forward.fusion.assembly), lambda share: None))
    kept, total = np.sum(counts, axis=0)
    assert 0 < kept < total or not waiting

    epoch = forward.fusion.assembly.layout.epoch
    every = [row[epoch] for step in steps for each in step.ancestors() for row in each.rows]
    monkeypatch.setattr(segments.RowPacker, "epochs", lambda *_: np.array(every))
    expected = blocks.block_of(forward.fusion, smooth(forward.fusion, steps)).means
    np.testing.assert_allclose(np.vstack([each.means for each in smoothed]), expected, 0, 1e-9)


def test_readings_that_were_read_ahead_are_fused_before_their_sensor_moves():
    sensors = ROBOTS["plain"]
    readings, steps = journey(sensors), []
    forward = blocks.BlockFilter(parse_config({"model": {"type": "wheeled"}, "sensors": sensors}))
    single = make("wheeled", sensors, True, steps.append)

    def parts(fusion):
        yield MeasurementBlock(readings[:200])
        fusion.sensors["gps"].place(mount=[0.5, 0.2, 0.0])
        yield MeasurementBlock(readings[200:])

    found = [step for block in forward.run(parts(forward.fusion)) for step in block.steps]
    for part in parts(single):
        list(map(single.feed, part.measurements()))
    single.flush()
    assert_same(forward.fusion.table(found), single.table(steps), 1e-12)
    assert_same(*(f.table(smooth(f, s)) for f, s in ((forward.fusion, found), (single, steps))))


@pytest.mark.parametrize("count", [3, 5, 7])
def test_both_back_ends_agree_on_rows_of_many_vectors(count):
    camera = {"type": "position", "sigma": 0.5, "calibrate": {"bias": 0.2, "drift": {"x": 0.1}}}
    sensors, random = {f"camera{n}": camera for n in range(count)}, np.random.default_rng(0)
    model = {"type": "constant_acceleration", "dimensions": 3}
    filters = [make(model, sensors, compiled) for compiled in (False, True)]
    for step, place in enumerate(random.normal(size=(40, 3)) / 2):
        for fusion in filters:
            assert fusion.add(f"camera{step % count}", stamp(step / 10), place).fused
    plain, compiled = (fusion.estimate().covariance for fusion in filters)
    np.testing.assert_allclose(compiled, plain, 1e-9, 1e-9)
