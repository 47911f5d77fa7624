"""What was made for a release keeps working. Lines are added to released/, never removed."""

import argparse
import inspect
import json
import re
import runpy
from importlib import import_module
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from support import device_files as drive
from support.commands import Results
from support.tracks import compare

import kf_fusion
from kf_fusion.cli.main import COMMANDS, main
from kf_fusion.config import Config
from kf_fusion.models import MODELS, ModelSettings
from kf_fusion.scenarios.catalog import SCENARIOS
from kf_fusion.scenarios.run_settings import SimulatorSettings
from kf_fusion.sensors import SENSORS, SensorSettings
from kf_fusion.settings import declarations

ROOT = Path(__file__).resolve().parents[1]
RELEASED = Path(__file__).parent / "released"
#: Callers read these but never make them, so they can gain members.
RESULTS = (kf_fusion.Estimate, kf_fusion.Fault, kf_fusion.Health, kf_fusion.Odometry)


def signature(function):
    """The arguments in order. Those that go by name have a star, and optional ones an =."""
    arguments = [
        f"{'*' * (each.kind is each.KEYWORD_ONLY)}{name}{'=' * (each.default is not each.empty)}"
        for name, each in inspect.signature(function).parameters.items()
        if name != "self" and name[0] != "_"
    ]
    return f"({', '.join(arguments)})"


def described(name, thing):
    """A name, and all that a caller can see of it."""
    if inspect.isfunction(thing) or inspect.ismethod(thing):
        yield name + signature(thing)
        return
    yield name
    if inspect.ismodule(thing):
        members = {member: getattr(thing, member) for member in thing.__all__}
    elif inspect.isclass(thing):
        visible = {*vars(thing), *vars(thing).get("__annotations__", ())}
        members = {each: getattr(thing, each, None) for each in visible if each[0] != "_"}
        if "__init__" in vars(thing) and thing not in RESULTS:
            members["__init__"] = thing.__init__
    else:
        members = {}
    for member, value in members.items():
        yield from described(f"{name}.{member}", value)


def python_names():
    yield from (f"python {line}" for line in described("kf_fusion", kf_fusion))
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
    yield "command --version"
    for name, (module, _) in COMMANDS.items():
        yield f"command {name}"
        if name != "node":
            parser = argparse.ArgumentParser(add_help=False)
            import_module(f"kf_fusion.cli.{module}").add_arguments(parser)
            yield from (
                f"command {name} {flag}" for flag in re.findall(r"--[\w-]+", parser.format_usage())
            )
    yield from (f"scenario {name}" for name in SCENARIOS)


def launch_arguments():
    """Read as text, so that they are pinned where launch is not installed too."""
    for file in (ROOT / "launch").glob("*.launch.py"):
        names = re.findall(r'DeclareLaunchArgument\(\s*"(\w+)"', file.read_text(encoding="utf-8"))
        yield from (f"launch {file.name} {name}" for name in names)


def surface():
    simulator = (f"simulator {name}" for name in declarations(SimulatorSettings))
    return {*python_names(), *config_keys(), *commands(), *launch_arguments(), *simulator}


def test_names_keys_and_flags():
    released = set((RELEASED / "surface.txt").read_text().splitlines())
    assert not released - surface(), "these were released, and must keep working"
    assert not surface() - released, "add these to released/surface.txt, and to the manual"


def test_a_fusion_has_no_other_public_attribute():
    fusion = kf_fusion.Fusion.from_file(RELEASED / "robot.yaml", compiled=False)
    assert [name for name in vars(fusion) if name[0] != "_"] == []


def test_the_command_names_the_version_that_ros_sees(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    version = ElementTree.parse(ROOT / "package.xml").findtext("version")
    assert capsys.readouterr().out == f"kf-fusion {version}\n"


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
    assert results.summary["frame"] == "map"
    assert (results.folder / "report.html").is_file()


def test_devices_streams_keep_their_released_names(tmp_path):
    for library in ("pynmeagps", "pyulog"):
        pytest.importorskip(library, reason="needs the extra kf_fusion[formats]")
    files = {"boat.nmea": drive.nmea(("RMC", "HDT")), "rover.pos": drive.pos()}
    files |= {"flight.ulg": drive.ulog(drive.px4_topics("1.14")), "car.csv": drive.logger()}
    files |= {"export.csv": drive.plotjuggler(), "ships.csv": "t,mmsi,lat,lon\n1,7,2,3\n1,8,4,5\n"}
    folder = drive.save(tmp_path, files | drive.phyphox())
    names = {*drive.Opened(f"{folder}@7").streams, *drive.Opened(folder / "flight.ulg").streams}
    assert set((RELEASED / "streams.txt").read_text().split()) <= names


def test_a_released_program_gives_the_released_results():
    found = runpy.run_path(str(RELEASED / "program.py"))["results"]()
    released = json.loads((RELEASED / "program.json").read_text())
    assert found.keys() == released.keys()
    for name, value in released.items():
        # A filter may improve, but not by a millimetre on so plain a drive.
        assert found[name] == pytest.approx(value, abs=1e-8 if name == "geodetic" else 1e-3), name


def test_a_released_result_is_compared_under_the_released_keys(tmp_path):
    def keys(content, prefix=""):
        for key, value in content.items():
            yield prefix + key
            value = value[0] if isinstance(value, list) and value else value
            yield from keys(value, f"{prefix}{key}.") if isinstance(value, dict) else ()

    found, config = set(), RELEASED / "robot.yaml"
    words = RELEASED / "log", config, RELEASED / "result", "--set", "compiled=false"
    for flags in ([], ["--no-truth"]):
        figures = compare(tmp_path, *words, *flags)
        found |= set(keys(figures | {"tracks": {"*": figures["tracks"][str(config)]}}))
    assert figures["distances"][0]["max"] < 0.01
    assert found == set((RELEASED / "comparison.txt").read_text().splitlines())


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
