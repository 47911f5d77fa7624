"""A long table that is read as arrays gives what the ordinary reader gives."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from kf_fusion.errors import FusionError
from kf_fusion.logs.sensor_file import Request, read_readings
from kf_fusion.logs.tables import plain_rows
from kf_fusion.logs.tables.layout import table_text
from kf_fusion.logs.tables.plain_table import PlainTable, read_table
from kf_fusion.logs.tables.stamps import stamp_from_number
from kf_fusion.logs.tables.table import Table

PATH = Path("camera.csv")
ROWS = [f"{n / 10:.1f},{n * 0.37:.4f},a{n % 3},{n * -1.1:.4f}" for n in range(2200)]


def text(late="219.05,1.0000,a1,2.0000", header="t,x,id,y", end="\n"):
    return "\n".join([header, *ROWS[:2150], late, *ROWS[2150:]]) + end


PLAIN = {
    "usual": text(),
    "windows": "\ufeff" + text().replace("\n", "\r\n"),
    "preamble and units": text(header="# A run, à midi\nt,x,id,y\nms,cm,,cm"),
    "spaces": text("219.05, 1e3, a1 ,2 "),
    "gaps": text("219.05,,,"),
    "not finite": text("219.05,nan,a1,-inf"),
    "exponent in a time": text("2.1905e2,1,a1,2"),
    "bad time": text("21x,1,a1,2"),
    "no last line end": text(end=""),
    "blank lines at the end": text(end="\n\n"),
    "long times": text("219.05000000050000,1,a1,2"),
}
ODD = {
    "word for nothing": text("219.05,n/a,a1,2"),
    "bad number": text("219.05,1_0,a1,2"),
    "short row": text("219.05,1"),
    "rows that make up for each other": text("219.05,1,a\n219.06,1,a,2,3"),
    "comment": text("# 1,2,3,4"),
    "quotes": text('219.05,"1,5",a1,2'),
    "no time": text(",1,a1,2"),
    "repeated header": text("t,x,id,y"),
    "cut short": text(end="")[:-2],
    "semicolons": text().replace(",", ";"),
}


def outcome(open_table):
    warnings = []
    try:
        table = open_table(warnings.append)
        found = read_readings(table, Request(("x", "y")))
    except FusionError as error:
        return str(error)
    return repr([each.tolist() for each in (found.stamps, found.values, found.ids)]), warnings


@pytest.mark.parametrize("name", PLAIN | ODD)
def test_both_readers_agree(name, monkeypatch):
    monkeypatch.setattr(plain_rows, "_CHUNK", 9000)
    data = (PLAIN | ODD)[name].encode()
    ordinary = outcome(lambda warn: Table(PATH, warn, text=table_text(PATH, data)))
    assert outcome(lambda warn: read_table(PATH, warn, lambda: data)) == ordinary
    if name in PLAIN:
        assert isinstance(read_table(PATH, print, lambda: data), PlainTable)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.integers(0, 10**9), st.text("0123456789", max_size=9), st.sampled_from([1, 10**3, 10**9]))
@example(2, "5", 1)
@example(3, "5", 1)
def test_times_are_exact(whole, decimals, unit):
    cells = [f"{whole}.{decimals}", "7"]
    found = plain_rows.times_unit(np.array(cells, dtype="S"), unit)
    assert found.tolist() == [stamp_from_number(cell, unit) for cell in cells]
