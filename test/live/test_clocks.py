import numpy as np

from kf_fusion.config import parse_config
from kf_fusion.live.clocks import SimulatedTime, WallTime
from kf_fusion.live.localiser import Localiser
from kf_fusion.measurement import NANOSECONDS as SECOND
from kf_fusion.measurement import Outcome


def test_the_system_clock_being_set_is_told_from_time_passing():
    clocks, steps = {"wall": 50 * SECOND, "steady": 0}, []
    time = WallTime(steps.append, lambda: clocks["wall"], lambda: clocks["steady"])
    for wall, steady in ((3600, 3600), (10**9, 0), (1, 1), (-30, 0)):
        clocks["wall"] += wall * SECOND
        clocks["steady"] += steady * SECOND
        assert time.now() == clocks["wall"]
    assert steps == [10**9 * SECOND, -30 * SECOND]


def test_simulated_time_ignores_jitter_and_reports_a_rewind():
    steps = []
    time = SimulatedTime(steps.append)
    for stamp, expected in ((100, 100), (99.9, 100), (-1, 100), (5000, 5000), (10, 10)):
        time.tick(round(stamp * SECOND))
        assert time.now() == expected * SECOND
    assert steps == [-4990 * SECOND]


def test_the_state_survives_the_clock_being_set_back():
    config = parse_config({"sensors": {"camera": {"type": "position", "sigma": 1.0}}})
    localiser = Localiser(config, sends_tf=False)
    for second in range(1000, 1010):
        localiser.world.add("camera", second * SECOND, [3.0, 4.0])
    before = localiser.world.estimate()
    localiser.shift_time(-900 * SECOND)
    np.testing.assert_allclose(localiser.world.estimate().covariance, before.covariance, atol=1e-9)
    assert localiser.world.add("camera", 110 * SECOND, [3.0, 4.0]) is Outcome.FUSED
