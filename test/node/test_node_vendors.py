"""A vendor's own message over DDS, by config alone."""

import math

import numpy as np
import pytest
from support import bags
from support import ros_messages as build
from support.ros_watch import LOSSLESS, SECOND, SIM_TIME, Watched, position

from kf_fusion.engine.internal import Engine
from kf_fusion.logs.opening import open_log

vendor = build.generated("vendor_msgs")
serialize = pytest.importorskip("rclpy.serialization").serialize_message

ANCHORS = {"north": [0.0, 12.0], "east": [10.0, 0.0], "far": [11.0, 13.0]}
PATHS = {
    "id": "anchors[].name",
    "range": "anchors[].millimetres * 0.001",
    "sigma": "anchors[].std",
    "stamp": "microseconds * 1e-6",
    "valid": "anchors[].state",
}


def tags():
    """A tag that moves from (3, 4) at 1 m/s, and loses an anchor now and then."""
    random = np.random.default_rng(0)
    for count in range(20):
        stamp, place = bags.START + count * SECOND // 10, (3 + count / 10, 4)
        anchors = [
            vendor.Anchor(
                state=1,
                name=name,
                millimetres=round(1000 * random.normal(math.dist(place, at), 0.05)),
                std=0.05,
            )
            for name, at in ANCHORS.items()
        ]
        if count % 5 == 2:
            anchors[0] = vendor.Anchor(state=vendor.Anchor.LOST, name="north")
        yield stamp, vendor.Tag(microseconds=stamp // 1000, anchors=anchors)


def test_an_array_of_ranges_gives_one_estimate_live_and_from_a_bag(graph, tmp_path):
    config = {"anchors": ANCHORS, "sensors": {"uwb": {"type": "range", "paths": PATHS}}}
    misspelt = {"type": "range", "topic": "uwb", "paths": {"range": "anchors[].millimeters"}}
    sensors = config["sensors"] | {"misspelt": misspelt}
    node = Watched(graph, config | LOSSLESS | {"sensors": sensors}, *SIM_TIME)
    node.tick(bags.START)
    sent = list(tags())
    for stamp, tag in sent:
        node.tick(stamp)
        node.send("uwb", tag)
    graph.until(lambda: node.values("uwb").get("received") == "56", each=lambda: node.tick(stamp))
    end = stamp + SECOND // 10
    live = position(node.reach(end))

    def record(messages):
        share = build.definitions_folder("vendor_msgs")
        for name in ("Anchor", "Tag"):
            messages.register(f"vendor_msgs/{name}", (share / f"{name}.msg").read_text())
        read = messages.store.deserialize_cdr
        return [("/uwb", at, read(serialize(tag), "vendor_msgs/msg/Tag")) for at, tag in sent]

    offline = Engine(config, compiled=False)
    with open_log(bags.write(tmp_path / "bag", "mcap", record)) as log:
        for measurement in log.measurements(offline):
            offline.feed(measurement)
    assert live == pytest.approx(offline.odometry(end).position[:2], abs=1e-9)
    assert live == pytest.approx((5, 4), abs=0.15)
    graph.until(lambda: "Did you mean 'anchors[].millimetres'?" in node.says("misspelt"))
