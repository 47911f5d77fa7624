import math

import numpy as np
import pytest
from support.commands import CAMERA, write_log

from kf_fusion.config import parse_config
from kf_fusion.engine.internal import Engine
from kf_fusion.errors import FusionError
from kf_fusion.logs.folder_writer import write_folder
from kf_fusion.logs.log import Stream
from kf_fusion.logs.opening import open_log
from kf_fusion.measurement import Measurement, Outcome

GEODETIC = ("latitude", "longitude", "altitude")
RANGES = {"type": "range", "sigma": 0.1}


def read(folder, **parameters):
    with open_log(folder) as log:
        fusion = Engine(log.complete(parse_config(parameters)), compiled=False)
        return list(log.measurements(fusion)), " ".join(log.warnings), fusion


def test_a_written_folder_reads_back_exactly(tmp_path):
    stamp = 1_700_000_000_123_456_789
    written = [
        Measurement("camera", stamp, [0.1 + 0.2, -1e-9], [4.0, 0.5, 0.5, 9.0], None, ("x", "y")),
        Measurement("gps", stamp, [47.1, 8.2, 500.0], [1.0, 2.0, 3.0], None, GEODETIC),
        Measurement("uwb", stamp + 1, [5.0], [0.01], "=1+1", ("range",)),
        Measurement("gps", stamp + 2, (), None, None, GEODETIC, Outcome.NO_FIX),
    ]
    write_folder(tmp_path / "log", written, texts={"config.yaml": "filter: ekf\n"})
    sensors = {"camera": CAMERA, "gps": {"type": "gps"}, "uwb": RANGES}
    found, warnings, _ = read(tmp_path / "log", sensors=sensors, anchors={"a": [0, 0]})
    assert found[:3] == written[:3]
    assert (found[3].stamp, found[3].fault, warnings) == (stamp + 2, Outcome.NO_FIX, "")
    assert ",'=1+1," in (tmp_path / "log" / "uwb.csv").read_text()
    assert (tmp_path / "log" / "config.yaml").read_text() == "filter: ekf\n"


def test_scans_are_written_as_rows_and_grouped_again(tmp_path):
    scans = [np.array([[1.0, 2.0], [3.0, 4.0]]), np.empty((0, 2)), np.array([[5.0, 6.0]])]
    written = [
        Measurement("camera", index * 10**9, scan, fields=("x", "y"))
        for index, scan in enumerate(scans)
    ]
    write_folder(tmp_path / "log", written)
    found = read(tmp_path / "log", sensors={"camera": CAMERA | {"candidates": True}})[0]
    assert [found[0].values.tolist(), found[2].values.tolist()] == [[[1, 2], [3, 4]], [[5, 6]]]
    assert found[1].fault is Outcome.MISSING


def test_files_are_merged_in_the_order_of_their_corrected_stamps(tmp_path):
    log = write_log(tmp_path, a="t,x,y\n1,0,0\n3,0,0\n", B="t,x,y\n1,0,0\n2,0,0\n3.5,0,0\n")
    found = read(log, sensors={"b": CAMERA | {"time_offset": -1.0}, "a": CAMERA})[0]
    assert [(m.sensor, m.stamp / 1e9) for m in found] == [
        ("b", 1),
        ("a", 1),
        ("b", 2),
        ("b", 3.5),
        ("a", 3),
    ]


def test_anchors_and_datum_come_from_the_log_unless_the_config_has_them(tmp_path):
    log = write_log(
        tmp_path,
        uwb="t,id,range\n1,hall.a,5\n",
        anchors="id,x,y\nHall.A,1,2\n",
        datum="latitude,longitude,altitude\n47,8,500\n",
    )
    found, _, fusion = read(log, sensors={"uwb": RANGES})
    assert fusion.config.anchors == {found[0].id: (1, 2)}
    assert fusion.datum.origin == (47, 8, 500)
    own = {"anchors": {"b": [3, 4]}, "datum": {"latitude": 1, "longitude": 2}}
    fusion = read(log, sensors={"uwb": RANGES}, **own)[2]
    assert (fusion.config.anchors, fusion.datum.origin) == ({"b": (3, 4)}, (1, 2, 0))


def test_a_missing_file_or_column_is_missing_data_with_a_warning(tmp_path):
    log = write_log(tmp_path, camera="t,x\n1,5\n")
    sensors, initial = {"camera": CAMERA, "lidar": CAMERA}, {"sigma": {"x": 100, "y": 100}}
    found, warnings, fusion = read(log, sensors=sensors, initial=initial)
    assert "has no lidar.csv" in warnings
    assert "camera.csv has no values for y" in warnings
    assert fusion.feed(found[0]).fused
    assert fusion.estimate().value("x") == pytest.approx(5, abs=0.01)


def test_a_file_in_milliseconds_beside_one_in_seconds_is_named(tmp_path):
    log = write_log(tmp_path, a="t,x,y\n0,0,0\n0.002,0,0\n", b="t,x,y\n0,0,0\n1,0,0\n2,0,0\n")
    assert "milliseconds" in read(log, sensors={"a": CAMERA, "b": CAMERA})[1]


def test_truth_cannot_be_made_a_sensor(tmp_path):
    log = write_log(tmp_path, camera="t,x,y\n1,0,0\n", truth="t,x,y\n1,0,0\n")
    with pytest.raises(FusionError, match="never read as a sensor"):
        read(log, sensors={"truth": CAMERA})


def test_streams_are_listed_without_a_config(tmp_path):
    log = write_log(
        tmp_path,
        fix="Time,Lat,Lon,variance,remark\n1,47,8,4,fine\n",
        uwb="t,id,range\n1,a,5\n2,b,6\n",
        notes="who,what\nme,this\n",
        truth="t,x,y\n1,0,0\n",
    )
    with open_log(log) as opened:
        assert opened.streams() == [
            Stream("fix", None, 1, ("latitude", "longitude")),
            Stream("uwb", None, 2, ("range",)),
        ]
        assert "notes.csv: no header row" in opened.warnings[0]
        assert opened.sample("uwb", 1) == [Measurement("uwb", 10**9, [5], None, "a", ("range",))]
        assert math.isnan(opened.sample("fix")[0].values[2])


@pytest.mark.parametrize(
    ("name", "remedy"),
    [("absent", "does not exist"), (".", "holds neither")],
)
def test_what_is_no_log_is_refused(tmp_path, name, remedy):
    write_log(tmp_path, a="t,x\n")
    with pytest.raises(FusionError, match=remedy):
        open_log(tmp_path / name)
