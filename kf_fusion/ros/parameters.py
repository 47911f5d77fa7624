"""The config as ROS parameters: read from the overrides, declared, and changed while running."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import is_dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.parameter import Parameter

from kf_fusion.config import Config, parse_config, read_parameters
from kf_fusion.config.keys import assign
from kf_fusion.config.migration.conversion import Executable, convert, is_own_key
from kf_fusion.config.migration.sections import Section, is_robot_localization, sections_in
from kf_fusion.config.root import FOREIGN_KEYS
from kf_fusion.config.yaml_file import read_yaml
from kf_fusion.errors import ConfigError, FusionError
from kf_fusion.settings import Declaration, declarations

CONFIG_FILE = "The path of a YAML config. Other parameters override what it says."
#: The sections in which numbers may change while running, and the keys in them that may not.
TUNABLE = ("sensors", "model", "anchors", "ukf", "imm")
FIXED = (
    "type",
    "topic",
    "topics",
    "message",
    "frame_id",
    "frame",
    "anchor",
    "reference",
    "mode",
    "candidates",
)


def read_config(node: Any, argv: Sequence[str], filter: str) -> Config:
    """The config file, if there is one, under the parameters that the node was started with.

    Either may be robot_localization's. `filter` is the one that the executable stands for.
    """
    given = _given(node)
    uses_sim_time, path = given.pop("use_sim_time"), str(given.get("config_file") or "")
    source, name = path or "the node's parameters", node.get_name()
    sections = (
        sections_in(read_yaml(Path(path), allow_repeats=True)) if path else [Section("", given)]
    )
    if is_robot_localization(sections) and (path or sections[0].inputs):
        for section in (each for each in sections if each.is_filter):
            section.values |= given
        executable = Executable(filter, name) if filter or not path else None
        parameters = convert(sections, source, executable=executable).parameters
    else:
        parameters = read_parameters(path) if path else {}
        if not (path or sections[0].is_native):
            _explain_absence(node, argv, filter)
        if filter and not any(key.lower() == "filter" for key in parameters):
            parameters["filter"] = filter
        for key, value in given.items():
            assign(parameters, key, value)
    # The parameter always exists, so only true can be told from its default.
    if not uses_sim_time and parameters.get("use_sim_time") is True:
        node.set_parameters([Parameter("use_sim_time", value=True)])
    return parse_config(parameters, source)


def _given(node: Any) -> dict[str, Any]:
    return {name: each.value for name, each in node.get_parameters_by_prefix("").items()}


def _explain_absence(node: Any, argv: Sequence[str], filter: str) -> None:
    """Raise if it is known why the node has no sensors: most often, its name is not the file's."""
    for path in (word for flag, word in pairwise(argv) if flag == "--params-file"):
        sections = sections_in(read_yaml(Path(path), allow_repeats=True))
        if names := [each.name for each in sections if each.is_filter or each.is_native]:
            raise ConfigError(
                f"{path} has parameters for {' and '.join(names)}, but this node is "
                f"{node.get_fully_qualified_name()}, so ROS gave it none. Make its name and "
                f"namespace match, as with -r __node:={names[0].split('/')[-1]}; or read the file "
                f"whatever its names, with -p config_file:={path}"
            )
    if filter:
        raise ConfigError(
            f"{node.get_fully_qualified_name()} has no input, such as odom0 or imu0. Give it "
            "robot_localization's parameters, with --ros-args --params-file FILE."
        )


def declare(node: Any, config: Config, retune: Callable[[Mapping[str, Any]], None]) -> None:
    """Declare every setting with its description, and pass changes to `retune`."""
    path, given = node.get_parameter_or("config_file").value or "", _given(node)
    # robot_localization's parameters stay as they were given, even where ours have their names.
    theirs = {key for key in given if not is_own_key(key)} if Section("", given).inputs else set()
    for name in given.keys() - theirs:
        if name == "config_file" or name.split(".")[0] not in FOREIGN_KEYS:
            node.undeclare_parameter(name)
    settings = [("config_file", path, ParameterDescriptor(description=CONFIG_FILE, read_only=True))]
    settings += [(key, value, _descriptor(key, about)) for key, value, about in _walk(config, "")]
    settings = [each for each in settings if each[0] not in theirs]
    node.declare_parameters("", settings, ignore_override=True)

    def on_set(changes: list[Any]) -> Any:
        values = {each.name: each.value for each in changes}
        try:
            for key in values:
                if not _is_tunable(key):
                    raise FusionError(f"{key} cannot change while running. Restart with it.")
            retune(values)
        except FusionError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def _is_tunable(key: str) -> bool:
    parts = key.lower().split(".")
    depth = 2 if parts[0] == "sensors" else 1
    return parts[0] in TUNABLE and len(parts) > depth and parts[depth] not in FIXED


def _walk(section: Any, prefix: str) -> Iterator[tuple[str, Any, Declaration]]:
    kind: type = type(section)
    for name, (_, declaration) in declarations(kind).items():
        yield from _leaves(prefix + name, getattr(section, name), declaration)


def _leaves(key: str, value: Any, about: Declaration) -> Iterator[tuple[str, Any, Declaration]]:
    if is_dataclass(value):
        yield from _walk(value, f"{key}.")
    elif isinstance(value, Mapping) and value:
        for name, item in value.items():
            yield from _leaves(f"{key}.{name}", item, about)
    elif isinstance(value, tuple | list | Mapping):
        yield key, _flat_list(value) or None, about
    else:
        yield key, value, about


def _flat_list(items: Any) -> list[Any]:
    """A parameter's list has one type and no nesting."""
    flat = [part for item in items for part in (item if isinstance(item, tuple | list) else [item])]
    return (
        flat if {type(part) for part in flat} in ({float}, {int}, {bool}) else list(map(str, flat))
    )


def _descriptor(key: str, about: Declaration) -> Any:
    bounds = {"at least": about.low, "over": about.above, "at most": about.high}
    limits = [f"{words} {bound:g}" for words, bound in bounds.items() if bound is not None]
    return ParameterDescriptor(
        description=f"{about.doc} [{about.unit}]" if about.unit else about.doc,
        additional_constraints=", ".join(limits or about.choices),
        read_only=not _is_tunable(key),
        # So that 30 does for 30.0, and a list for a number.
        dynamic_typing=True,
    )
