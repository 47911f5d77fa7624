"""Messages of any type, read by `paths`. Another library writes their bytes."""

import math
import re

import numpy as np
import pytest
from support import bags
from support.bags import START
from support.drive import make

from kf_fusion import FusionError, Outcome
from kf_fusion.logs.opening import open_log
from kf_fusion.messages.decoders import Decoder
from kf_fusion.messages.schema import Definition, schema_of
from kf_fusion.messages.sources import sources_of

RECEIVED = START + 5 * 10**9
ANCHORS = {"1": [0.0, 0.0], "2": [10.0, 0.0]}
NODE = "uint8 id\nstring name\nfloat64 dis # metres\nbool ok"
FRAME = """uint8 ROLE_TAG = 2
uint8 role
Header header
uint64 micros
Node[] nodes
uint16[] ids
float32[] millimetres
float32[] sigmas
int16[3] triple
"""
FRAME_TYPE = "acme_msgs/msg/Frame"


def frame(messages, stamp=START, nodes=((1, "a", 3.5, True), (2, "b", 7.25, False)), ids=(2, 1)):
    if FRAME_TYPE not in messages.store.types:
        messages.register("acme_msgs/Node", NODE)
        messages.register("acme_msgs/Frame", FRAME)
    return messages.make(
        "acme_msgs/Frame",
        2,
        messages.header(stamp, "tag"),
        stamp // 1000 + 7,
        [messages.make("acme_msgs/Node", *node) for node in nodes],
        np.array(ids, "u2"),
        np.array([7250, 3500], "f4"),
        np.array([], "f4"),
        np.array([10, -20, 30], "i2"),
    )


def decoder_for(sensor, message_type, definition=None, model="wheeled"):
    fusion = make(model, {"s": sensor}, anchors=ANCHORS)
    return Decoder(sources_of(fusion.sensors)[0], message_type, definition)


def decode(paths, kind="range", little_endian=True, **parts):
    messages = bags.Messages("mcap")
    message = frame(messages, **parts)
    definition = Definition(messages.store.generate_msgdef(FRAME_TYPE, ros_version=2)[0])
    data = messages.store.serialize_cdr(message, FRAME_TYPE, little_endian=little_endian)
    decoder = decoder_for({"type": kind, "paths": paths}, FRAME_TYPE, definition)
    return decoder(bytes(data), RECEIVED), decoder


@pytest.mark.parametrize("little_endian", [True, False])
@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        ({"id": "nodes.id", "range": "nodes[].dis"}, [("1", 3.5), ("2", 7.25)]),
        ({"id": "nodes[*].name", "range": "nodes.dis", "valid": "nodes.ok"}, [("a", 3.5)]),
        ({"id": "ids", "range": "millimetres / 1000"}, [("2", 7.25), ("1", 3.5)]),
        ({"range": "triple * 0.5", "valid": "triple > 0 and role & 2"}, [("0", 5), ("2", 15)]),
        ({"id": "role", "range": "-triple[1]"}, [("2", 20)]),
        ({"id": "nodes.1.id", "range": "nodes[name=b].dis"}, [("2", 7.25)]),
        ({"id": "header.frame_id", "range": "millimetres[ids=1] * 1e-3"}, [("tag", 3.5)]),
        ({"id": "nodes.id", "range": "nodes.dis", "valid": "nodes.name == b"}, [("2", 7.25)]),
    ],
)
def test_arrays_become_measurements(paths, expected, little_endian):
    found, _ = decode(paths, little_endian=little_endian)
    assert [(each.id, *each.values) for each in found] == expected
    assert {each.stamp for each in found} == {START}


@pytest.mark.parametrize("path", ["micros * 1e-6", "micros"])
def test_a_stamp_keeps_its_digits(path):
    found, decoder = decode({"range": "nodes.dis", "stamp": path})
    assert found[0].stamp == START + 7000 and not decoder.unstamped


def test_noise_is_scaled_and_may_be_absent():
    paths = {"range": "nodes.dis"}
    assert decode(paths | {"sigma": "triple[0] * 0.05"})[0][1].covariance == [0.25]
    assert decode(paths | {"var_range": "triple[0] * 0.05"})[0][1].covariance == [0.5]
    assert decode(paths | {"sigma": "triple[1]"})[0][0].covariance[0] < 0
    assert math.isnan(decode(paths | {"sigma": "sigmas"})[0][0].covariance[0])


def test_a_fix_in_a_receivers_own_units():
    paths = {"latitude": "triple[0] / deg", "longitude": "triple[2]", "valid": "role >= 2"}
    (fix,), _ = decode(paths | {"sigma_latitude": "role", "sigma": "triple[0]"}, "position")
    assert fix.fields == ("latitude", "longitude", "altitude")
    assert fix.values[:2] == pytest.approx([math.degrees(10), 30])
    assert fix.covariance[:2] == [100, 4], "east, then north"
    assert decode(paths | {"valid": "role > 2"}, "gps")[0][0].fault is Outcome.NO_FIX


def test_a_quaternion_gives_angles():
    paths = {"qx": "role * 1e-20", "qy": "role * 1e-20", "qz": "triple[0]", "qw": "triple[0]"}
    assert decode(paths, "imu")[0][0].values == pytest.approx([0, 0, math.pi / 2])


def test_empty_uneven_and_rival_arrays():
    (empty,), _ = decode({"range": "nodes.dis", "stamp": "micros"}, nodes=())
    assert (empty.fault, empty.stamp) == (Outcome.MISSING, START + 7000)
    (uneven,), decoder = decode({"range": "millimetres", "id": "ids"}, ids=(1, 2, 3))
    assert uneven.fault is Outcome.MALFORMED and "ids has 3" in decoder.problem
    assert "candidates: true" in decode({"x": "triple", "y": "triple"}, "position")[1].problem
    assert len(decode({"vx": "triple"}, "velocity")[0]) == 3


@pytest.mark.parametrize(
    ("paths", "words"),
    [
        ({"range": "nodes.dist"}, "Did you mean 'nodes[].dis'? It has: role, header.stamp,"),
        ({"range": "nodes"}, "name one of its fields"),
        ({"range": "triple[3]"}, "has only 3 items"),
        ({"range": "nodes.name"}, "is text"),
        ({"range": "__import__('os').getpid()"}, "is no path in acme_msgs/Frame"),
        ({"range": "role.__class__"}, "has no fields of its own"),
        ({"range": "role / 0"}, "with any factor after it"),
        ({"rang": "role"}, "Did you mean 'range'?"),
        ({"id": "role"}, "Give paths for range"),
        ({"range": "role", "valid": "role > high"}, "Compare a path with a number"),
    ],
)
def test_mistakes_are_named(paths, words):
    with pytest.raises(FusionError, match=rf"sensors\.s\.paths.*{re.escape(words)}"):
        decode(paths)


@pytest.mark.parametrize("kind", ["mcap", "sqlite3", "ros1"])
def test_bags_carry_the_definition(tmp_path, kind):
    def build(messages):
        return [("/uwb", START + n * 10**8, frame(messages, START + n * 10**8)) for n in range(3)]

    uwb = {"type": "range", "paths": {"id": "nodes.id", "range": "nodes.dis"}}
    with open_log(bags.write(tmp_path / "bag", kind, build)) as log:
        found = list(log.measurements(make("wheeled", {"uwb": uwb}, anchors=ANCHORS)))
    assert [(each.stamp - START, each.id, *each.values) for each in found] == [
        (n * 10**8, *reading) for n in range(3) for reading in (("1", 3.5), ("2", 7.25))
    ]


def test_an_absent_definition_is_named():
    with pytest.raises(FusionError, match="Source a workspace that has acme_msgs"):
        decoder_for({"type": "range", "paths": {"range": "dis"}}, FRAME_TYPE)


@pytest.mark.parametrize("text", ["Frame inner", "uint8 a\n" + "Missing[] b"])
def test_a_definition_that_never_ends_is_refused(text):
    with pytest.raises(FusionError, match="definition of acme_msgs/"):
        schema_of(FRAME_TYPE, Definition(text))


@pytest.mark.parametrize("name", ["sensor_msgs/Imu", "rcl_interfaces/ParameterDescriptor"])
def test_idl_and_msg_files_agree(name):
    package, short = name.split("/")
    folder = pytest.importorskip("support.ros_messages").definitions_folder(package)
    assert schema_of(name, Definition((folder / f"{short}.idl").read_text())) == schema_of(name)


def test_a_point_clouds_own_field_names():
    build = pytest.importorskip("support.ros_messages")
    serialize = pytest.importorskip("rclpy.serialization").serialize_message
    names, rows = ("x", "y", "Speed_cm", "snr"), [(3, 4, 150, 9), (1, 0, 50, 2)]
    data, radar = serialize(build.cloud(names, rows)), {"type": "radar_velocity"}
    paths = {"range_rate": "-Speed_cm * 0.01", "valid": "snr > 5"}
    (scan,) = decoder_for(radar | {"paths": paths}, "sensor_msgs/PointCloud2")(data, RECEIVED)
    assert scan.fields == ("bearing", "range_rate")
    assert scan.values == pytest.approx(np.array([[math.atan2(4, 3), -1.5]]))
    wrong = decoder_for(radar | {"paths": {"range_rate": "speed"}}, "sensor_msgs/PointCloud2")
    assert wrong(data, RECEIVED)[0].fault and "It has: x, y, speed_cm, snr" in wrong.problem


@pytest.mark.parametrize("time", ["tick", "Time of flight (us)"])
def test_a_tables_own_columns(tmp_path, time):
    (tmp_path / "tag.csv").write_text(
        f"n;{time};Node;d;Spread (cm);state;range\n"
        "1;1500;1;3500;5,0;ok;9\n2;1500;2;0;5,0;lost;9\n3;1750;2;7250;2,5;ok;9\n"
    )
    paths = {"stamp": f"{time} * 0.001", "id": "node", "sigma": "spread", "valid": "state == ok"}

    def read(distance):
        uwb = {"type": "range", "topic": "tag", "paths": paths | {"range": distance}}
        with open_log(tmp_path) as log:
            return list(log.measurements(make("wheeled", {"uwb": uwb}, anchors=ANCHORS)))

    assert [(m.stamp, m.id, *m.values, *m.covariance) for m in read("d / 1000")] == [
        (1_500_000_000, "1", 3.5, pytest.approx(0.05**2)),
        (1_750_000_000, "2", 7.25, pytest.approx(0.025**2)),
    ]
    with pytest.raises(FusionError, match=r"paths\.range: .* no column 'dist'.* Node, d, Spread"):
        read("dist")


def test_a_fixs_columns_with_one_body_chosen(tmp_path):
    path = tmp_path / "fleet.csv"
    path.write_text("t,boat,phi,lam,acc\n0,7,471234567,81234567,3\n0,8,1,2,3\n1,7,471234568,0,4\n")
    paths = {
        "latitude": "phi * 1e-7",
        "longitude": "lam * 1e-7",
        "sigma": "acc",
        "valid": "boat == 7",
    }
    with open_log(path) as log:
        first, _ = log.measurements(make("wheeled", {"gps": {"type": "gps", "paths": paths}}))
    assert first.values[:2] == pytest.approx([47.1234567, 8.1234567], abs=1e-10)
    assert list(first.covariance[:2]) == [9, 9]
