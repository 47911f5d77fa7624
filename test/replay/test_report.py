"""Opens report.html in Chromium, and uses it with the mouse."""

import csv
import re

import numpy as np
import pytest
from support.browser import CTRL, open_browser
from support.commands import CAMERA, Results, csv_text, straight_line, write_config, write_log

from kf_fusion.report import document
from kf_fusion.report.charts import known_from

NAME = '=<img src=x onerror="alert(1)">&amp;, $x$ %{y}'
ANCHOR = '</script><a href="b">&lt;<script>alert(2)</script>$x$'
X = "#states figure:nth-of-type(1)"
T = np.arange(200) / 10


@pytest.fixture(scope="module")
def arguments(tmp_path_factory):
    """A robot at (1, 2) m/s. One camera is too noisy, and the other sticks from 8 to 13 s."""
    folder = tmp_path_factory.mktemp("report")
    x, y = np.random.default_rng(0).normal([T, 2 * T], 0.5)
    x[80:130], y[80:130] = x[80], y[80]
    tables = straight_line() | {"camera": csv_text("t,x,y", T, x, y)}
    tables[NAME] = straight_line(noise=1.0, seed=1)["camera"]
    tables["wheels"] = csv_text("t,vx", T, np.random.default_rng(2).normal(5**0.5, 0.05, len(T)))
    sensors = {
        "camera": CAMERA,
        NAME: CAMERA | {"calibrate": {"bias": {"x": 0.1}}},
        "wheels": {"type": "velocity", "fuse": ["vx"], "sigma": 0.05},
    }
    model = {"type": "wheeled", "noise": {"angular_acceleration": 0.05}}
    start = {"state": {"yaw": 1.1}, "sigma": {"yaw": 0.1}}
    config = write_config(
        folder, model=model, sensors=sensors, anchors={ANCHOR: [5, 5]}, initial=start
    )
    return config, write_log(folder, **tables), "--smooth", "--set", "history=0.5"


@pytest.fixture(scope="module")
def results(arguments):
    return Results(*arguments)


@pytest.fixture(scope="module")
def browser(results, tmp_path_factory):
    with open_browser(tmp_path_factory.mktemp("profile")) as opened:
        opened.open(results.folder / "report.html")
        yield opened


@pytest.fixture
def page(browser):
    browser.value("document.getElementById('reset').click()")
    yield browser
    assert not browser.complaints


def canvas(figure):
    return f"document.querySelector('{figure} .canvas')"


def drawn(page, figure):
    """Its element, once it has been scrolled to and is up to date."""
    page.place(f"{figure} .main-svg")
    page.until(f"!figures.find((each) => each.canvas === {canvas(figure)}).isStale")
    return canvas(figure)


def shown_range(page, figure, axis="x"):
    return page.value(f"{drawn(page, figure)}.layout.{axis}axis.range")


def at_time(page, seconds):
    """The pixel of a time on the chart of x."""
    start, end = shown_range(page, X)
    return page.place(f"{X} .nsewdrag", (seconds - start) / (end - start))


def traces(page, figure, kind):
    return page.value(f"{drawn(page, figure)}.data.filter((trace) => trace.meta === '{kind}')")


def test_the_findings_come_first_and_every_chart_is_drawn(page):
    assert page.value("[...document.querySelectorAll('section')].map((each) => each.id)") == [
        *("findings", "sensors", "track", "error", "states"),
        *("innovations", "timeline", "calibration"),
    ]
    page.until("[...document.querySelectorAll('figure')].every((f) => f.querySelector('.trace'))")
    assert "--set history=0.5" in page.texts("#outline")[0]
    assert page.texts("#states figcaption")[3] == (
        "speed (m/s) forward velocity, along x of the body frame (base_link)"
    )
    assert re.fullmatch(r"[\d.]+ m", page.texts("#error td")[1])


def test_the_page_fetches_nothing_and_names_stay_text(page):
    page.mouse("Moved", at_time(page, 5.0))
    assert any(line.startswith(f"{NAME} readings") for line in page.texts(".tooltip div"))
    assert page.texts("img, link, iframe, a, [src], [href], [onerror]") == []
    assert len([url for url in page.requests if not url.startswith("data:")]) == 1
    assert page.texts("#sensors td:first-child") == [NAME, "camera", "wheels"]
    assert page.texts("#calibration td:first-child") == [f"{NAME}_x_bias"]
    assert f"sensors.{NAME}.sigma for x, y" in page.texts("#findings")[0]
    assert ANCHOR in page.texts("#track text")


def test_a_zoom_or_a_pan_moves_every_chart_and_the_track(page):
    page.drag(at_time(page, 5.0), at_time(page, 10.0))
    page.until("state.span[0] > 1")
    assert shown_range(page, "#timeline figure") == pytest.approx([5.0, 10.0], abs=0.1)
    assert shown_range(page, "#track", "y") == pytest.approx([10.0, 20.0], abs=3.5)
    page.click("#pan")
    page.drag(at_time(page, 9.0), at_time(page, 6.0))
    page.until("state.span[0] > 6")
    assert shown_range(page, "#error") == pytest.approx([8.0, 13.0], abs=0.2)
    assert page.value("state.chosen") is None
    page.click("#zoom")
    page.drag(*[at_time(page, 10.0)] * 2, clicks=2)
    page.until("state.span[0] === 0")
    assert shown_range(page, X) == pytest.approx([0.0, 19.9])
    page.mouse("Wheel", at_time(page, 10.0), deltaX=0, deltaY=-200, modifiers=CTRL)
    page.until("state.span[0] > 0")


def test_the_pointer_shows_values_and_a_click_marks_the_moment_on_the_track(page, results):
    place = at_time(page, 15.0)
    x = np.loadtxt(results.folder / "estimate.csv", delimiter=",", skiprows=1)[150, 1]
    page.drag(place, place)
    (line,) = (line for line in page.texts(".tooltip div") if line.startswith("estimate"))
    assert float(line.split()[1]) == pytest.approx(x, abs=0.01)
    page.mouse("Moved", {"x": 1, "y": 1})
    ring, area = page.box("#track .ring.chosen"), page.box("#track .nsewdrag")
    across, down = ((ring[i] + ring[i + 2] / 2 - area[i]) / area[i + 2] for i in (0, 1))
    x, y = (shown_range(page, "#track", axis) for axis in "xy")
    marked = np.interp(across, [0, 1], x), np.interp(1 - down, [0, 1], y)
    assert marked == pytest.approx((15.0, 30.0), abs=0.3)


def test_the_track_zooms_alone_and_tells_the_time_of_a_place(page):
    whole = np.ptp(shown_range(page, "#track"))
    page.drag(*(page.place("#track .nsewdrag", share, share) for share in (0.3, 0.7)))
    page.until("figures[0].ownRanges")
    assert np.ptp(shown_range(page, "#track")) == pytest.approx(0.4 * whole, rel=0.05)
    assert shown_range(page, X) == pytest.approx([0.0, 19.9])
    x, y = (shown_range(page, "#track", axis) for axis in "xy")
    place = page.place("#track .nsewdrag", np.interp(7, x, [0, 1]), np.interp(14, y, [1, 0]))
    page.drag(place, place)
    assert page.until("state.chosen") == pytest.approx(7.0, abs=0.3)


def test_a_click_on_a_name_hides_it_everywhere(page):
    before = len(traces(page, X, "line")), len(traces(page, "#track", "line"))
    page.click(f"{X} .legend .dashed")
    after = len(traces(page, X, "line")), len(traces(page, "#track", "line"))
    page.click(f"{X} .legend .dashed")
    assert (before, after) == ((3, 3), (2, 2))


def test_readings_arrows_and_shading_are_where_they_belong(page):
    speed = "#states figure:nth-of-type(4)"
    assert "wheels readings" in page.texts(f"{speed} .legend button")
    assert np.mean(traces(page, speed, "dots")[0]["y"]) == pytest.approx(5**0.5, abs=0.02)
    (arrows,) = traces(page, "#track", "arrows")
    tip, _, tail = zip(arrows["x"][-5:-2], arrows["y"][-5:-2], strict=True)
    assert np.arctan2(tip[1] - tail[1], tip[0] - tail[0]) == pytest.approx(1.1, abs=0.15)
    assert "camera set aside" in page.texts(f"{X} .legend button")
    assert traces(page, X, "spans")[0]["x"][:2] == pytest.approx([8.0, 13.0], abs=0.7)


def test_the_times_of_a_finding_lead_to_them(page):
    start, end = map(float, re.findall(r"[\d.]+", page.texts("#findings button")[0]))
    page.click("#findings button")
    low, high = shown_range(page, X)
    assert 0.0 < low < start < end < high < 19.9


def test_a_phone_needs_no_sideways_scrolling(page):
    page.resize(380, 700)
    overflow = page.value("document.body.scrollWidth - document.documentElement.clientWidth")
    page.resize(1400, 900)
    assert overflow <= 0


def test_a_name_is_one_cell_of_text_in_csv(results):
    header, first, *_ = csv.reader((results.folder / "estimate.csv").read_text().splitlines())
    assert header[6] == f"'{NAME}_x_bias"
    assert len(header) == len(first)


def test_without_plotly_the_charts_stand_still_and_an_unknown_start_flattens_none(
    browser, results, tmp_path, monkeypatch
):
    monkeypatch.setattr(document, "plotly_script", lambda: None)
    height = csv_text("t,z", T[10:], np.random.default_rng(0).normal(250.0, 0.5, 190))
    sensors = {"camera": CAMERA | {"fuse": ["x", "y"]}, "altimeter": CAMERA | {"fuse": ["z"]}}
    model = {"type": "constant_velocity", "dimensions": 3}
    config = write_config(tmp_path, model=model, sensors=sensors, initial={"wait": False})
    still = Results(config, write_log(tmp_path, **straight_line(), altimeter=height))
    assert still.table()["z"][0] == 0.0
    browser.open(still.folder / "report.html")
    try:
        browser.place("#states figure:nth-of-type(3) .still svg path")
        labels = browser.texts("#states figure:nth-of-type(3) text[text-anchor=end]")
        assert len(labels) > 1 and all(245 < float(label) < 255 for label in labels)
        assert "apt install python3-plotly" in browser.texts("nav")[0]
        assert not browser.complaints
    finally:
        browser.open(results.folder / "report.html")


def test_a_huge_first_sigma_is_left_off_the_scale_but_a_worse_fix_is_not():
    assert known_from(T, np.sin(T), np.where(T < 3.0, 1000.0, 0.1)) == 3.0
    assert known_from(T, 10 * T, np.where(T < 3.0, 3.0, 0.02)) == 0.0


@pytest.mark.parametrize(("sigma", "is_said"), [(0.5, True), (5.0, False)])
def test_nothing_is_amiss_only_where_there_is_no_advice(tmp_path, sigma, is_said):
    config = write_config(tmp_path, sensors={"camera": CAMERA | {"sigma": sigma}})
    page = Results(config, write_log(tmp_path, **straight_line())).folder / "report.html"
    assert (b"Nothing is amiss" in page.read_bytes()) == is_said
