"""The manual's examples work, and its links and its generated page are current."""

import argparse
import re
import runpy
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import pytest
import yaml

from kf_fusion import Fusion
from kf_fusion.cli.main import COMMANDS, main
from kf_fusion.config import load_config

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands(page, program):
    """The words after this program's name, on each line of the page's shell blocks."""
    lines = "".join(blocks(page, "sh")).splitlines()
    split = (shlex.split(line, comments=True) for line in lines if line.startswith(program))
    return [words[len(program.split()) :] for words in split]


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_each_command_has_the_arguments_that_a_page_gives_it(page):
    for name, *words in commands(page, "kf-fusion "):
        if name != "node":
            parser = argparse.ArgumentParser()
            import_module(f"kf_fusion.cli.{COMMANDS[name][0]}").add_arguments(parser)
            parser.parse_args(words)
    for file, *words in commands(page, "ros2 launch kf_fusion "):
        source = (ROOT / "launch" / file).read_text(encoding="utf-8")
        assert all(f'"{word.partition(":=")[0]}"' in source for word in words)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_a_newcomers_commands_work_in_an_empty_folder(page, tmp_path, monkeypatch):
    """On a short drive. tune takes too long even for that, so its input serves as its output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("KF_FUSION_NO_NUMBA", "1")
    for name, *words in commands(ROOT / page, "kf-fusion "):
        if name == "tune":
            shutil.copy(words[0], words[words.index("--out") + 1])
        else:
            assert main([name, *words, *["--duration", "12"] * (name == "simulate")]) == 0
    text = (ROOT / page).read_text(encoding="utf-8")
    launched = re.findall(r"(?:config|bag):=(\S+)", text)
    named = [*launched, *re.findall(r"[\w/]+\.html", text)]
    assert named and all(map(Path.exists, map(Path, named)))
    for addition in blocks(ROOT / page, "yaml"):
        Path(launched[0]).write_text(Path(launched[0]).read_text() + addition)
        assert load_config(launched[0]).publish_local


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
