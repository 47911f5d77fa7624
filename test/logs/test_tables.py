import codecs
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kf_fusion.errors import FusionError
from kf_fusion.logs.sensor_file import Request, read_readings
from kf_fusion.logs.side_files import read_anchors, read_datum
from kf_fusion.logs.tables.stamps import STAMP_LIMIT, format_stamp, stamp_from_number
from kf_fusion.logs.tables.table import Table

CLEAN = "t,x,y\n1709294400.25,1.5,-2.25\n1709294401.000000001,1234.567,1e-9\n1709294402,3,4\n"
STAMPS = [1709294400_250000000, 1709294401_000000001, 1709294402_000000000]
VALUES = [[1.5, -2.25], [1234.567, 1e-9], [3.0, 4.0]]
HEADER, *ROWS = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def retimed(heading, *times):
    rows = (f"{time},{row.partition(',')[2]}" for time, row in zip(times, ROWS, strict=True))
    return "\n".join([f"{heading},x,y", *rows])


SAME_DATA = {
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": f"Essai à Compiègne\n{CLEAN}".encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": "\n".join(f'"{r}"'.replace(";", '","') for r in EUROPEAN.split()),
    "thousands": EUROPEAN.replace("1234,", "1.234,"),
    "spaced thousands": EUROPEAN.replace("1234,", "1\N{NO-BREAK SPACE}234,"),
    "separator hint": f"sep=;\n{EUROPEAN}",
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "upper case": CLEAN.upper(),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n "),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "empty columns": "".join(f",{line},\n" for line in CLEAN.split()),
    "title": f"Position over time, run 3\nTime,12:00\n\n{CLEAN}",
    "comments": f"# logger 2.1\n#{CLEAN}# end\n",
    "footer": f"{CLEAN}Total,1239.067,1.75\nExported on 1 March\n```\n",
    "joined files": f"{HEADER}\n{ROWS[0]}\n\ufeff{HEADER}\n{ROWS[1]}\n{ROWS[2]}\n",
    "unsorted": "\n".join([HEADER, *reversed(ROWS)]),
    "other names": CLEAN.replace(HEADER, "Time (s),Pos X [m],north"),
    "units row": CLEAN.replace(HEADER, f"{HEADER}\n[s],[m],[m]"),
    "typographic signs": CLEAN.replace("-2", "\N{MINUS SIGN}\N{FULLWIDTH DIGIT TWO}"),
    "padded with zeros": CLEAN + "\0" * 50,
    "iso dates": retimed(
        "time", "2024-03-01T12:00:00.25Z", "2024-03-01 13:30:01.000000001+01:30", "20240301T120002Z"
    ),
    "date and time": retimed(
        "date,time", *(f"2024-03-01,12:00:{s}" for s in ("00.25", "01.000000001", "02"))
    ),
    "milliseconds": retimed("time_ms", 1709294400250, "1709294401000.000001", "1.709294402e12"),
    "nanoseconds": retimed("t [ns]", *STAMPS),
    "split stamp": retimed("sec,nanosec", *(f"{s // 10**9},{s % 10**9}" for s in STAMPS)),
}


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "camera.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(save):
    def read(content, fields=("x", "y")):
        read.warnings = []
        return read_readings(Table(save(content), read.warnings.append), Request(fields))

    return read


@pytest.mark.parametrize("form", SAME_DATA)
def test_every_way_to_save_a_file_gives_the_clean_files_result(read, form):
    readings = read(SAME_DATA[form])
    assert readings.stamps.tolist() == STAMPS
    assert readings.values.tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("t,x,y\n170929440025,1,2\n", r"line 2, column 't'.*milliseconds.*t_ms"),
        ("time,x,y\n0,1,2\n100,1,2\n200,1,2\n", r"100 apart.*milliseconds.*t_ms"),
        ("t,x,y\n01/02/2024 10:00:00,1,2\n", r"line 2.*order day and month"),
        ("t,x,y\n2024-02-30T10:00:00,1,2\n", r"line 2.*not a date"),
        ("t (min),x,y\n1,1,2\n", r"unit of column 't \(min\)'"),
        ("t\tx\ty\n1\t1,234\t2\n", r"line 2, column 'x'.*1\.234 or 1234"),
        ("t;x;y\n0,5;1.234;2,5\n", r"line 2, column 'x'.*1\.234 or 1234"),
        ("t,x,y\n0,5,1,5,2,5\n", r"line 2: 6 cells under 3 headings"),
        ("t,x,y\n1,2,3\n2,about 4,5\n", r"line 3, column 'x': 'about 4' is not a number"),
        ("t,x (furlong),y\n1,1,2\n", r"furlong, which is no length.*unit_scale"),
        ("t,x,y\n1,1_0,3\n", r"'1_0' is not a number"),
        ("t,x,x,y\n1,2,3,4\n", r"'x' and 'x' all mean x"),
        ('t,x,y,note\n1,2,3,"open\n2,3,4,\n3,4,5,\n', r"line 2: a quote"),
        ("1,2,3\n2,3,4\n", r"no header row"),
        ("", r"no header row"),
        (b"PK\x03\x04rest of a workbook", r"spreadsheet.*Save it as CSV"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(FusionError, match=rf"camera\.csv.*{cause}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "rows", "warning"),
    [
        ("t,x,y\n0,1,2\n100,1,2\n200,1,2\n", 3, "may be in milliseconds"),
        ("t,x,y\n1,1,2\n,5,6\n#N/A,7,8\n", 1, "2 row(s) without a value in column 't'"),
        ("t,x,y\n1,10.5,2\n2,1", 1, "line 3 is cut short"),
        ("t,x,y\n2024-03-01 12:00,1,2\n", 1, "taken as UTC"),
    ],
)
def test_what_is_odd_is_read_with_a_warning(read, content, rows, warning):
    assert len(read(content).stamps) == rows
    assert warning in read.warnings[0]


def test_empty_cells_are_missing_values(read):
    values = read("t,x,y\n1,,2\n2,NA,#DIV/0!\n3,5\n").values
    np.testing.assert_array_equal(values, [[np.nan, 2], [np.nan, np.nan], [5, np.nan]])


def test_stated_units_become_si(read):
    readings = read("t,Yaw (°),x_mm,var_x_mm\n1,90,1500,4\n", ("x", "yaw"))
    assert readings.values.tolist() == [[1.5, pytest.approx(math.pi / 2)]]
    assert readings.covariances.tolist() == [[pytest.approx(4e-6), 0.0]]


def test_a_field_named_like_the_time_column_stays_a_field(read):
    readings = read("t,T\n1,20.5\n", ("T",))
    assert (readings.stamps.tolist(), readings.values.tolist()) == ([10**9], [[20.5]])


def test_a_fix_has_its_noise_east_north_up_and_its_status(read):
    fields = ("x", "y", "z", "latitude", "longitude", "altitude")
    text = "Time,Lat,Lon,sigma_lat,var_lon,status\n1,50,8,2,9,0\n2,0,0,,,-1\n"
    good, bad = read(text, fields).rows("gps")
    assert good.fields == ("latitude", "longitude", "altitude")
    assert good.values[:2] == [50, 8]
    assert (good.covariance, good.fault) == ([9, 4, 0], None)
    assert bad.fault == "no_fix"


def test_a_lone_variance_applies_only_to_fields_of_the_first_kind(read):
    assert read("t,x,y,variance\n1,2,3,4\n").covariances.tolist() == [[4, 4]]
    ranges = read("t,range,range_rate,variance\n1,2,3,4\n", ("range", "range_rate"))
    assert ranges.covariances.tolist() == [[4, 0]]


def test_rows_of_one_stamp_are_ordered_by_id_or_grouped_into_a_scan(read):
    readings = read("t,id,range\n1,b,5\n1,6.0,7\n2,,9\n", ("range",))
    assert [(m.id, m.values) for m in readings.rows("r")] == [("6", [7]), ("b", [5]), (None, [9])]
    assert [m.values.tolist() for m in readings.scans("r")] == [[[7], [5]], [[9]]]


def test_anchors_and_datum_are_read_in_any_form(save):
    anchors = read_anchors(save("ID;X;Y;Z\nA1;1,5;2;\n7;3;4;5\nTotal;4,5;6;5\n"), print)
    assert anchors == {"A1": [1.5, 2], "7": [3, 4, 5]}
    assert read_datum(save("Lon\tLat\n8.5\t50.125\n"), print) == {
        "latitude": 50.125,
        "longitude": 8.5,
    }
    with pytest.raises(FusionError, match=r"line 3.*listed twice"):
        read_anchors(save("id,x,y\n1,0,0\n1,5,5\n"), print)
    with pytest.raises(FusionError, match="Give degrees"):
        read_datum(save("lat (m),lon\n1,2\n"), print)


@settings(derandomize=True, deadline=None)
@given(st.integers(-STAMP_LIMIT, STAMP_LIMIT))
def test_stamps_survive_text_exactly(stamp):
    assert stamp_from_number(format_stamp(stamp), 10**9) == stamp
