"""Opens report.html in Chromium, in a frame of a page that reports what the browser made of it."""

import csv
import html
import json
import re
import shutil
import subprocess

import pytest
from support.commands import CAMERA, Results, straight_line, write_config, write_log

NAME = '=<img src=x onerror="alert(1)">&amp;, $x$'
ANCHOR = "</text><script>alert(2)</script>"
PROBE = """<!doctype html><pre id="found"></pre><script>
function probe(frame) {
  const page = frame.contentDocument, all = (query) => [...page.querySelectorAll(query)];
  const drawn = (query) => all(query).filter((mark) => mark.getBBox().width > 0).length;
  return {
    sections: all("section").sort((a, b) => a.offsetTop - b.offsetTop).map((each) => each.id),
    foreign: all("script, img, link, iframe, [src], [href], [onerror]").length,
    fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    findings: page.getElementById("findings").innerText,
    sensors: all("#sensors td:first-child").map((cell) => cell.textContent),
    calibration: all("#calibration td:first-child").map((cell) => cell.textContent),
    labels: all("#track text").map((label) => label.textContent),
    stroke: frame.contentWindow.getComputedStyle(all("#track .line.estimate")[0]).stroke,
    drawn: Object.fromEntries(MARKS.map((query) => [query, drawn(query)])),
  };
}
const views = () => [...document.querySelectorAll("iframe")].map(probe);
onload = () => found.textContent = JSON.stringify(views());
</script>
<iframe width="1200" src="report.html"></iframe><iframe width="380" src="report.html"></iframe>
"""
MARKS = [
    "#track .line.estimate:not(.ellipse)",
    "#track .line.smoothed",
    "#track .line.truth",
    "#track .ellipse",
    "#track .dots.fused",
    "#error .line.estimate",
    "#states .band",
    "#innovations .band",
    "#innovations .dots.gated",
    "#timeline .bars.fused",
    "#timeline .bars.gated",
]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    tables = straight_line() | {NAME: straight_line(noise=1.5, seed=1)["camera"]}
    sensors = {"camera": CAMERA, NAME: CAMERA | {"calibrate": {"bias": {"x": 0.1}}}}
    config = write_config(folder, sensors=sensors, anchors={ANCHOR: [5, 5]})
    return Results(config, write_log(folder, **tables), "--smooth")


@pytest.fixture(scope="module")
def views(results):
    """What the browser found on a wide screen and on a narrow one."""
    browser = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if browser is None:
        pytest.skip("needs a browser: apt-get install chromium")
    page = results.folder / "probe.html"
    page.write_text(PROBE.replace("MARKS", json.dumps(MARKS)))
    flags = [
        "--headless",
        "--no-sandbox",  # which root cannot have
        "--disable-gpu",
        "--disable-dev-shm-usage",
        "--allow-file-access-from-files",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={results.folder / 'profile'}",
    ]
    command = [browser, *flags, "--enable-logging=stderr", "--dump-dom", page.as_uri()]
    run = subprocess.run(command, capture_output=True, text=True, timeout=200, check=True)
    assert "CONSOLE" not in run.stderr
    return json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', run.stdout)[1]))


def test_the_findings_come_first_and_every_chart_is_drawn(views):
    for view in views:
        assert view["sections"] == [
            *("findings", "sensors", "track", "error", "states"),
            *("innovations", "timeline", "calibration"),
        ]
        assert "Readings rejected" in view["findings"]
        assert all(view["drawn"].values()), view["drawn"]
        assert view["drawn"]["#states .band"] == 5
        assert view["stroke"].startswith("rgb")
        assert view["overflow"] == 0


def test_the_page_fetches_nothing_and_names_stay_text(views):
    view = views[0]
    assert (view["foreign"], view["fetched"]) == (0, 0)
    assert view["sensors"] == [NAME, "camera"]
    assert view["calibration"] == [f"{NAME}_x_bias"]
    assert f"sensors.{NAME}.sigma" in view["findings"]
    assert ANCHOR in view["labels"]


def test_a_name_is_one_cell_of_text_in_csv(results):
    header, first, *_ = csv.reader((results.folder / "estimate.csv").read_text().splitlines())
    assert header[5] == f"'{NAME}_x_bias"
    assert len(header) == len(first)
