import json
import time
from pathlib import Path

import numpy as np
import pytest

from kf_fusion.config import load_config, parse_config
from kf_fusion.engine.checkpoint import CheckpointError, load_checkpoint
from kf_fusion.errors import ConfigError
from kf_fusion.live.checkpointer import Checkpointer
from kf_fusion.live.localiser import Localiser
from kf_fusion.measurement import NANOSECONDS as SECOND
from kf_fusion.messages.transforms import Transform

#: A config and its checkpoint, as the first release wrote them. Every later one must open them.
STORED = Path(__file__).parents[1] / "released"


def start(path, *overrides):
    localiser = Localiser(load_config(STORED / "robot.yaml", overrides), sends_tf=False)
    return localiser, Checkpointer(str(path), localiser)


@pytest.fixture
def saved(tmp_path):
    localiser, checkpointer = start(tmp_path / "robot.json", "sensors.wheels.limits.silence=60")
    for second in range(100, 120):
        localiser.world.add("wheels", second * SECOND, {"vx": 1.05, "wz": 0.0})
        localiser.world.add("gps", second * SECOND, [48.0 + 9e-6 * (second - 100), 11.0])
    localiser.odom.pose = Transform.from_pose((20, 0, 0, 0, 0, 0.5))
    checkpointer.close()
    return localiser, checkpointer.path


def test_state_calibration_datum_and_odom_survive(saved):
    before, path = saved
    after, checkpointer = start(path)
    assert checkpointer.resume(149 * SECOND) == 30
    assert after.world.datum.origin == before.world.datum.origin
    assert after.odom.pose.pose() == pytest.approx(before.odom.pose.pose())
    expected, found = before.world.estimate(149 * SECOND), after.world.estimate(149 * SECOND)
    np.testing.assert_allclose(found.mean, expected.mean, atol=1e-9)
    np.testing.assert_allclose(found.covariance, expected.covariance, rtol=1e-6, atol=1e-9)
    assert found.sigma("x") > 3 * before.world.estimate().sigma("x")


def test_on_a_clock_that_started_over_the_gap_is_the_systems(saved):
    began = time.time_ns()
    after, checkpointer = start(saved[1])
    gap = checkpointer.resume(5 * SECOND)
    assert gap == pytest.approx((began - load_checkpoint(saved[1]).written) / SECOND, abs=60)
    assert after.world.stamp <= 5 * SECOND


def test_the_first_releases_checkpoint_still_opens(tmp_path):
    (tmp_path / "robot.json").write_bytes((STORED / "checkpoint_format_1.json").read_bytes())
    localiser, checkpointer = start(tmp_path / "robot.json")
    assert checkpointer.resume(120 * SECOND) == 1
    assert localiser.world.estimate().value("y") == pytest.approx(19, abs=0.5)


def test_any_damage_is_noticed(saved):
    path = saved[1]
    whole, original = path.read_bytes(), load_checkpoint(path).estimate
    cut = [whole[:length] for length in range(0, len(whole), 37)]
    flipped = [
        whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(0, len(whole), 7)
    ]
    for data in (*cut, *flipped, b"[]", b"null", b"[" * 10**5, b"\xff" * 9):
        path.write_bytes(data)
        try:
            found = load_checkpoint(path).estimate
        except CheckpointError:
            continue
        # The last digit of a number may not change its value.
        assert (found.mean == original.mean).all() and (
            found.covariance == original.covariance
        ).all()


@pytest.mark.parametrize(
    ("overrides", "version", "words"),
    [
        (["sensors.gps.calibrate.drift=1"], 1, "it holds the states"),
        (["datum={latitude: 1, longitude: 2}"], 1, "its datum is"),
        (["map_frame=site"], 1, "in the frame 'map'"),
        ([], 2, "its format is 2"),
    ],
)
def test_a_mismatch_is_reported_kept_and_not_used(saved, overrides, version, words):
    path = saved[1]
    text = json.dumps(json.loads(path.read_text()) | {"format": version})
    for number in (1, 2):
        path.write_text(text)
        localiser, checkpointer = start(path, *overrides)
        assert words in str(checkpointer.findings()[0])
        assert checkpointer.resume(200 * SECOND) is localiser.world.estimate() is None
        assert Path(f"{path}.refused-{number}").read_text() == text


def test_a_reset_removes_it(saved):
    _, checkpointer = start(saved[1])
    checkpointer.forget()
    checkpointer.close()
    assert not saved[1].exists()


def test_a_place_that_cannot_be_written_is_reported(saved, tmp_path):
    localiser = saved[0]
    with pytest.raises(ConfigError, match="is a folder"):
        Checkpointer(str(tmp_path), localiser)
    checkpointer = Checkpointer(str(tmp_path / "later_a_file" / "robot.json"), localiser)
    (tmp_path / "later_a_file").touch()
    checkpointer.close()
    assert checkpointer.findings()[0].title == "Checkpoint not written"


@pytest.mark.parametrize("published", [False, True])
def test_an_estimate_in_odom_resumes_where_it_was(tmp_path, published):
    config = parse_config({"model": {"type": "wheeled"}, "sensors": {"w": {"type": "velocity"}}})
    before, after = Localiser(config, sends_tf=True), Localiser(config, sends_tf=True)
    for tenth in range(100):
        before.world.add("w", tenth * SECOND // 10, [float(tenth < 50), 0.0], [1e-6, 1e-6])
        if published:
            before.odometry(tenth * SECOND // 10)
    Checkpointer(str(tmp_path / "robot.json"), before).close()
    Checkpointer(str(tmp_path / "robot.json"), after).resume(20 * SECOND)
    assert after.odometry(20 * SECOND).position == pytest.approx((5, 0, 0), abs=0.1)
