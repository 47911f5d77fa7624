"""From a parameter file, and any overrides, to a config."""

from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from kf_fusion.config.keys import PARAMETERS, WILDCARD, assign, flatten, unflatten
from kf_fusion.config.migration.sections import is_robot_localization, sections_in
from kf_fusion.config.root import Config, parse_config
from kf_fusion.config.yaml_file import parse_yaml, read_yaml
from kf_fusion.errors import ConfigError


def load_config(path: str | PathLike[str], overrides: Iterable[str] = ()) -> Config:
    """Read and check a file. Each override is `dotted.key=value`, with the value in YAML."""
    parameters = read_parameters(path)
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise ConfigError(f"--set {override}: write KEY=VALUE, such as filter=ukf.")
        assign(parameters, key.removesuffix(":"), parse_yaml(text, f"--set {key}"))
    return parse_config(parameters, str(path))


def read_parameters(path: str | PathLike[str]) -> dict[str, Any]:
    """The fusion node's parameters in a file, which may hold other nodes' too, or no node name.

    A file of robot_localization's is converted.
    """
    theirs = sections_in(read_yaml(Path(path), allow_repeats=True))
    if is_robot_localization(theirs):
        from kf_fusion.config.migration.conversion import convert  # slow to import

        return convert(theirs, str(path)).parameters
    content = read_yaml(Path(path))
    if not isinstance(content, Mapping) or not content:
        raise ConfigError(f"{path}: there are no settings in it. Write some as 'key: value'.")
    try:
        sections = {name: unflatten(values) for name, values in _sections(content, "")}
        return _choose(sections) if sections else unflatten(content)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None


def _sections(content: Mapping[str, Any], node: str) -> Iterator[tuple[str, Mapping[str, Any]]]:
    for name, value in content.items():
        if name.lower() == PARAMETERS:
            if len(content) > 1:
                stray = next(other for other in content if other != name)
                raise ConfigError(f"'{stray}' stands beside {PARAMETERS}. Indent it under that.")
            yield node, value if isinstance(value, Mapping) else {}
        elif isinstance(value, Mapping):
            yield from _sections(value, f"{node}/{name}" if node else name)


def _choose(sections: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """The wildcard's parameters, overlaid with those of the one named node that fuses."""
    shared = sections.pop(WILDCARD, {})
    fusing = [name for name, values in sections.items() if "sensors" in values or "fusion" in name]
    if len(fusing) > 1:
        raise ConfigError(
            f"it has settings for {' and '.join(fusing)}. Give each a file of its own."
        )
    chosen = fusing or ([] if shared else list(sections)[:1])
    for name in chosen:
        for key, value in flatten(sections[name]).items():
            assign(shared, key, value)
    return shared
