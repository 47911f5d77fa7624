"""Reads YAML safely, within limits that are far above real use."""

import re
from pathlib import Path
from typing import Any

import yaml

from kf_fusion.config.yaml_forms import (
    error_at,
    plain_text,
    refuse_split_decimals,
    rejoin_decimals,
    with_decimal_point,
)
from kf_fusion.errors import ConfigError
from kf_fusion.files.text import decode_text

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
#: Counted with aliases written out, so that a few lines cannot stand for billions of values.
MAX_VALUES = 100_000
_TAG = "tag:yaml.org,2002:"
_DECIMAL = re.compile(r"[-+]?(?:0|[1-9][0-9]{0,30})")
_HINTS = {
    "mapping values are not allowed here": "Check the indentation, and that this line and the one "
    "above each have a space after their key's colon",
    "but found another document": "Remove the --- line",
}


class _Loader(yaml.SafeLoader):
    """Keys stay text, as rcl has them, and a key given twice is an error."""

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        if not isinstance(node, yaml.MappingNode):
            raise error_at(node, "expected keys and values")
        rejoin_decimals(node)
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise error_at(key, "a key must be a plain name")
            if key.value in seen:
                raise error_at(key, f"the key '{key.value}' is given twice. Remove one")
            seen.add(key.value)
        self.flatten_mapping(node)
        return {key.value: self.construct_object(value, deep=True) for key, value in node.value}

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        kind = node.tag.removeprefix(_TAG)
        if isinstance(node, yaml.SequenceNode):
            refuse_split_decimals(node)
        if isinstance(node, yaml.ScalarNode) and _stays_text(kind, node.value):
            return with_decimal_point(node)
        return super().construct_object(node, deep)


def _stays_text(kind: str, text: str) -> bool:
    """YAML 1.1 would make 8 of 010, 90 of 1:30 and a date of 2024-03-01, and so spoil ids."""
    if kind == "int":
        return not _DECIMAL.fullmatch(text)
    return kind in ("str", "timestamp", "value") or (kind == "float" and ":" in text)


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
        text = plain_text(text)
        _check_size(text)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        line = f", line {mark.line + 1}" if mark else ""
        remedy = _HINTS.get(str(error.problem), "Correct the YAML there")
        raise ConfigError(f"{source}{line}: {error.problem}. {remedy}.") from error
    except (yaml.YAMLError, ValueError, LookupError, OverflowError, RecursionError) as error:
        # PyYAML lets Python's own errors through, as for `!!bool maybe`.
        raise ConfigError(f"{source}: this is not readable YAML: {error}") from error


def _check_size(text: str) -> None:
    """Count in one pass over the events, before anything is built."""
    total = 0
    opened: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise error_at(event, "an alias refers to itself")
            total += sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = total - before
        else:
            total += 1
            getattr(event, "value", "").encode()  # an escape can spell half a character
        if len(opened) > MAX_DEPTH:
            raise error_at(event, f"nested more than {MAX_DEPTH} deep")
        if total > MAX_VALUES:
            raise error_at(event, f"more than {MAX_VALUES} values, counting aliases")
