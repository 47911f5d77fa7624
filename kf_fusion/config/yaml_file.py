"""Reads YAML safely, within limits that are far above real use.

It takes what people type and paste: tabs, typographic characters and decimal commas.
"""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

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
_PLAIN = str.maketrans(
    {
        **dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{IDEOGRAPHIC SPACE}", " "),
        **dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-"),
        **dict.fromkeys("\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}", '"'),
        **dict.fromkeys("\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}", "'"),
        "\N{ZERO WIDTH SPACE}": "",
    }
)
_FENCE = re.compile(r"^```\w*[ \r]*$", re.MULTILINE)
_INDENT = re.compile(r"^[ \t]+(?=[^\s#])", re.MULTILINE)
_WHOLE = re.compile(r"[-+]?[0-9]+")
_FRACTION = re.compile(r"[0-9]+(?:[eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


class _Loader(yaml.SafeLoader):
    """Keys stay text, as rcl has them, and a key given twice is an error."""

    allows_repeats = False

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        if not isinstance(node, yaml.MappingNode):
            raise error_at(node, "expected keys and values")
        rejoin_decimals(node)
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise error_at(key, "a key must be a plain name")
            if key.value in seen and not self.allows_repeats:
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


class _RepeatingLoader(_Loader):
    """As in rcl, the last value of a repeated key counts."""

    allows_repeats = True


def _stays_text(kind: str, text: str) -> bool:
    """YAML 1.1 would make 8 of 010, 90 of 1:30 and a date of 2024-03-01, and so spoil ids."""
    if kind == "int":
        return not _DECIMAL.fullmatch(text)
    return kind in ("str", "timestamp", "value") or (kind == "float" and ":" in text)


def read_yaml(path: Path, allow_repeats: bool = False) -> Any:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}. Give the path of a YAML file.") from error
    if len(data) > MAX_BYTES:
        raise ConfigError(f"{path}: larger than {MAX_BYTES} bytes. Is it really a config?")
    return parse_yaml(decode_text(data), str(path), allow_repeats)


def parse_yaml(text: str, source: str, allow_repeats: bool = False) -> Any:
    """The text's content. `source` names it in messages."""
    try:
        text = plain_text(text)
        _check_size(text)
        return yaml.load(text, _RepeatingLoader if allow_repeats else _Loader)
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


def plain_text(text: str) -> str:
    """The text without what editors and web pages add. Its lines keep their numbers."""
    text = _FENCE.sub("", text.translate(_PLAIN))
    indents = list(_INDENT.finditer(text))
    tabbed = [indent for indent in indents if "\t" in indent[0]]
    if tabbed and any(" " in indent[0] for indent in indents):
        mark = yaml.Mark("", 0, text.count("\n", 0, tabbed[0].start()), 0, None, 0)
        raise yaml.MarkedYAMLError(
            problem="tabs and spaces both indent this file, so its nesting is unclear; use spaces",
            problem_mark=mark,
        )
    return text.replace("\t", "  ")


def with_decimal_point(node: yaml.ScalarNode) -> str:
    """A bare scalar's text, where `0,5` has become `0.5`."""
    whole, comma, fraction = str(node.value).partition(",")
    if node.style or not (comma and _WHOLE.fullmatch(whole) and _FRACTION.fullmatch(fraction)):
        return str(node.value)
    if _THOUSANDS.fullmatch(node.value):
        raise error_at(node, f"{node.value} could be {whole}.{fraction} or {whole}{fraction}")
    return f"{whole}.{fraction}"


def rejoin_decimals(node: yaml.MappingNode) -> None:
    """YAML reads `{x: 0,5}` as x = 0 and a key 5 without a value. Put the number together."""
    pairs: list[tuple[Any, Any]] = []
    for key, value in node.value:
        if pairs and value.value == "" and _is_split_number(pairs[-1][1], key):
            name, whole = pairs.pop()
            text, tag = f"{whole.value},{key.value}", yaml.resolver.Resolver.DEFAULT_SCALAR_TAG
            key, value = name, yaml.ScalarNode(tag, text, whole.start_mark, key.end_mark)
        pairs.append((key, value))
    node.value = pairs


def refuse_split_decimals(node: yaml.SequenceNode) -> None:
    """`[0,5, 1,5]` may be two numbers or four."""
    joins = [_is_split_number(*pair) for pair in pairwise(node.value)]
    in_pairs = any(joins) and not all(joins) and not any(map(all, pairwise(joins)))
    if in_pairs and all(_FRACTION.fullmatch(str(item.value).lstrip("+-")) for item in node.value):
        raise error_at(
            node,
            "some commas in this list may be decimal commas; "
            "use decimal points, and a space after each comma",
        )


def error_at(item: Any, problem: str) -> yaml.MarkedYAMLError:
    """An error at the place of a node or an event."""
    return yaml.MarkedYAMLError(problem=problem, problem_mark=item.start_mark)


def _is_split_number(first: Any, second: Any) -> bool:
    """Whether two nodes are digits with nothing but a comma between them."""
    return bool(
        all(isinstance(node, yaml.ScalarNode) and not node.style for node in (first, second))
        and first.end_mark.index + 1 == second.start_mark.index
        and _WHOLE.fullmatch(first.value)
        and _FRACTION.fullmatch(second.value)
    )
