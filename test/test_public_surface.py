"""What was made for a release keeps working. Lines are added to released/, never removed."""

import argparse
import inspect
import re
import runpy
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from support.commands import Results

import kf_fusion
from kf_fusion.cli.main import COMMANDS
from kf_fusion.config import Config
from kf_fusion.models import MODELS, ModelSettings
from kf_fusion.scenarios.catalog import SCENARIOS
from kf_fusion.sensors import SENSORS, SensorSettings

ROOT = Path(__file__).resolve().parents[1]
RELEASED = Path(__file__).parent / "released"
MEMBERS = {
    "Fusion": "__init__ from_file add fields estimate odometry waiting_for calibration "
    "set_state reset",
    "Estimate": "__init__ value sigma",
    "MotionModel": "__init__ step noise jacobian",
    "SensorModel": "__init__ measure",
}


def call(name, function):
    return f"python {name}({', '.join(inspect.signature(function).parameters)})"


def python_names():
    yield from (f"python {name}" for name in kf_fusion.__all__ if getattr(kf_fusion, name))
    for owner, members in MEMBERS.items():
        for member in members.split():
            yield call(f"{owner}.{member}", getattr(getattr(kf_fusion, owner), member))
    for name in kf_fusion.textbook.__all__:
        yield call(f"textbook.{name}", getattr(kf_fusion.textbook, name))
    yield from (f"outcome {outcome}" for outcome in kf_fusion.Outcome)


def config_keys():
    settings = runpy.run_path(str(ROOT / "docs" / "reference.py"))["settings"]

    def keys(section, base=None):
        inherited = dict(settings(base)) if base else {}
        own = [(key, item) for key, item in settings(section) if key not in inherited]
        return [
            f"{key}={choice}".rstrip("=") for key, item in own for choice in item.choices or [""]
        ]

    yield from (f"key {key}" for key in keys(Config))
    yield from (f"sensor * {key}" for key in keys(SensorSettings))
    for word, kinds, base in (
        ("model", MODELS, ModelSettings),
        ("sensor", SENSORS, SensorSettings),
    ):
        for name, kind in kinds.items():
            yield from (f"{word} {name} {key}".strip() for key in ["", *keys(kind, base)])


def commands():
    for name, (module, _) in COMMANDS.items():
        yield f"command {name}"
        if name != "node":
            parser = argparse.ArgumentParser(add_help=False)
            import_module(f"kf_fusion.cli.{module}").add_arguments(parser)
            yield from (
                f"command {name} {flag}" for flag in re.findall(r"--[\w-]+", parser.format_usage())
            )
    yield from (f"scenario {name}" for name in SCENARIOS)


def surface():
    return {*python_names(), *config_keys(), *commands()}


def test_names_keys_and_flags():
    released = set((RELEASED / "surface.txt").read_text().splitlines())
    assert not released - surface(), "these were released, and must keep working"
    assert not surface() - released, "add these to released/surface.txt, and to the manual"


def test_a_released_config_and_log_folder_give_the_released_files(tmp_path):
    config = tmp_path / "robot.yaml"
    config.write_bytes((RELEASED / "robot.yaml").read_bytes())
    results = Results(config, RELEASED / "log", "--smooth")
    states = ["x", "y", "yaw", "speed", "yaw_rate", "wheels_vx_scale"]
    for name in ("estimate", "smoothed"):
        table = results.table(name)
        assert list(table.dtype.names) == ["t", *states, *(f"var_{s}" for s in states), "cov_x_y"]
        np.testing.assert_allclose([table["x"][-1], table["y"][-1]], [0.0, 9.0], atol=0.3)
    assert results.sensors["gps"] == {"received": 10, "fused": 9, "dropped": {"missing": 1}}
    assert set(results.summary) >= {"duration", "estimates", "datum", "calibration", "scores"}
    assert (results.folder / "report.html").is_file()


def test_the_nodes_topics_and_services(graph):
    pytest.importorskip("tf2_msgs")
    graph.fusion_node(RELEASED / "robot.yaml", "-p", "compiled:=false")
    released = set((RELEASED / "graph.txt").read_text().splitlines())

    def complete():
        node = graph.node
        if "fusion_node" not in node.get_node_names():
            return False
        kinds = {
            "publishes": node.get_publisher_names_and_types_by_node,
            "subscribes": node.get_subscriber_names_and_types_by_node,
            "serves": node.get_service_names_and_types_by_node,
        }
        return released <= {
            f"{verb} {name} {types[0]}"
            for verb, ask in kinds.items()
            for name, types in ask("fusion_node", "/")
        }

    graph.until(complete, "every released topic and service")
