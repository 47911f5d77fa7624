from collections import Counter

import pytest

from kf_fusion.diagnosis.sensor_checks import DROPS, Window, sensor_findings
from kf_fusion.engine.internal import Engine


def titles(outcomes, rms=1.0, samples=0, is_whole_run=False):
    config = {"model": {"type": "constant_velocity"}, "sensors": {"gps": {"type": "position"}}}
    counter = Engine(config, compiled=False).counters["gps"]
    window = Window(Counter(outcomes), 0, rms, samples, is_whole_run)
    return [each.title for each in sensor_findings(counter, window)]


@pytest.mark.parametrize("reason", DROPS)
def test_every_drop_reason_is_worded_without_a_live_topic(reason):
    assert len(titles({"fused": 9, reason.value: 1}, is_whole_run=True)) == 1


def test_a_few_seconds_may_hold_more_rejections_than_a_whole_run():
    assert titles({"fused": 9, "gated": 1}) == []


@pytest.mark.parametrize(("rms", "title"), [(1.6, "Noise understated"), (0.25, "Noise overstated")])
def test_more_innovations_narrow_the_limits(rms, title):
    assert titles({"fused": 1}, rms, samples=50) == []
    assert titles({"fused": 1}, rms, samples=5000) == [title]
