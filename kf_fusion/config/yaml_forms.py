"""YAML as people type and paste it: tabs, typographic characters and decimal commas."""

import re
from itertools import pairwise
from typing import Any

import yaml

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
