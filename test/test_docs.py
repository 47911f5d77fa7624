"""The manual's examples work, and its links and its generated page are current."""

import re
import runpy
from pathlib import Path

import pytest
import yaml

from kf_fusion import Fusion

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


CONFIGS = [
    pytest.param(text, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, text in enumerate(blocks(page, "yaml"))
    if "sensors:" in text and "model:" in text
]


@pytest.mark.parametrize("text", CONFIGS)
def test_each_config_builds_with_the_sensors_it_names(text, tmp_path):
    (tmp_path / "example.yaml").write_text(text, encoding="utf-8")
    written = yaml.safe_load(text)
    named = written.get("/**", {}).get("ros__parameters", written)["sensors"]
    assert set(Fusion.from_file(tmp_path / "example.yaml", compiled=False).health) == set(named)


def test_the_python_example():
    scope = {}
    exec(blocks(ROOT / "docs" / "python.md", "python")[0], scope)
    assert scope["estimate"].value("x") == pytest.approx(24.0, abs=0.01)


def test_the_reference_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "reference.py"))["page"]()
    assert (ROOT / "docs" / "configuration.md").read_text(encoding="utf-8") == page, (
        "run make reference"
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link
