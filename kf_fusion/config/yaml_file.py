"""Reads YAML safely, within limits that are far above real use."""

from pathlib import Path
from typing import Any

import yaml

from kf_fusion.errors import ConfigError
from kf_fusion.files.text import decode_text

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
#: Counted with aliases written out, so that a few lines cannot stand for billions of values.
MAX_VALUES = 100_000


class _Loader(yaml.SafeLoader):
    """Keys stay text, as rcl has them, and a key given twice is an error."""

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        if not isinstance(node, yaml.MappingNode):
            raise _error_at(node, "expected keys and values")
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _error_at(key, "a key must be a plain name")
            if key.value in seen:
                raise _error_at(key, f"the key '{key.value}' is given twice. Remove one")
            seen.add(key.value)
        self.flatten_mapping(node)
        return {key.value: self.construct_object(value, deep=True) for key, value in node.value}


def read_yaml(path: Path) -> Any:
    """The file's content."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}. Give the path of a YAML file.") from error
    if len(data) > MAX_BYTES:
        raise ConfigError(f"{path}: larger than {MAX_BYTES} bytes. Is it really a config?")
    return parse_yaml(decode_text(data), str(path))


def parse_yaml(text: str, source: str) -> Any:
    """The text's content. `source` names it in messages."""
    try:
        _check_size(text)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        line = f", line {mark.line + 1}" if mark else ""
        raise ConfigError(f"{source}{line}: {error.problem}. Correct the YAML there.") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise ConfigError(f"{source}: this is not readable YAML: {error}") from error


def _check_size(text: str) -> None:
    """Count in one pass over the events, before anything is built."""
    total = 0
    opened: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise _error_at(event, "an alias refers to itself")
            total += sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = total - before
        else:
            total += 1
        if len(opened) > MAX_DEPTH:
            raise _error_at(event, f"nested more than {MAX_DEPTH} deep")
        if total > MAX_VALUES:
            raise _error_at(event, f"more than {MAX_VALUES} values, counting aliases")


def _error_at(item: Any, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=item.start_mark)
