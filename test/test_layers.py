"""Imports run one way, and only the nodes know ROS."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import kf_fusion

PACKAGE = Path(kf_fusion.__file__).parent
#: Each part may import those before it.
ORDER = [
    "arrays",
    "chi_squared",
    "errors",
    "fields",
    "pairs",
    "measurement",
    "measurement_block",
    "rotations",
    "progress",
    "text_table",
    "files",
    "settings",
    "plugins",
    "filters",
    "textbook",
    "equations",
    "models",
    "sensors",
    "config",
    "engine",
    "messages",
    "logs",
    "diagnosis",
    "scenarios",
    "replay",
    "report",
    "init_config",
    "tuning",
    "compare",
    "live",
    "ros",
    "cli",
    "__init__",
    "__main__",
]
SOURCES = sorted(PACKAGE.rglob("*.py"))


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call):
            yield from re.findall(r"import_module\('(kf_fusion[\w.]*)'", ast.unparse(node))


def part(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def test_imports_run_one_way():
    backwards = [
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path in SOURCES
        for name in imported(path)
        if name.startswith("kf_fusion.")
        and ORDER.index(name.split(".")[1]) > ORDER.index(part(path))
    ]
    assert not backwards


def module_imports():
    """Each pair of a module and one that it imports, as tuples of names."""
    paths = {path.relative_to(PACKAGE.parent).with_suffix("").parts: path for path in SOURCES}
    for module, path in paths.items():
        for name in imported(path):
            names = tuple(name.split("."))
            for each in (names, (*names, "__init__"), names[:-1], (*names[:-1], "__init__")):
                if each in paths:
                    yield module, each
                    break


def test_no_modules_import_each_other_in_a_circle():
    graph = TopologicalSorter()
    for module, other in module_imports():
        graph.add(module, other)
    graph.prepare()  # Raises CycleError, which names the circle.


def test_no_sub_packages_import_each_other_in_a_circle():
    graph = TopologicalSorter()
    for module, other in module_imports():
        for depth in range(1, min(len(module), len(other))):
            if module[:depth] != other[:depth]:
                graph.add(module[:depth], other[:depth])
                break
    graph.prepare()


@pytest.mark.parametrize(
    ("library", "user"),
    [("rclpy", "ros"), ("sympy", "equations"), ("filterpy", None), ("rosbags", None)],
)
def test_a_library_stays_in_its_part(library, user):
    users = {
        part(path)
        for path in SOURCES
        if any(name.split(".")[0] == library for name in imported(path))
    }
    assert users == ({user} if user else set())
