"""Reads a config file's comments, so that they can be written again with other values."""

import re
from bisect import bisect
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import yaml

from kf_fusion.config.keys import PARAMETERS
from kf_fusion.config.yaml_file import parse_yaml, plain_text

#: All that YAML takes for the end of a line.
_REST_OF_LINE = re.compile("[^\r\n\x85\u2028\u2029]*")
_BLANK_LINE = re.compile(r"\n *\r?\n")


@dataclass
class Comments:
    """Comment lines as they were written, each from its #. The maps go by dotted key."""

    header: list[str] = field(default_factory=list)
    above: dict[str, list[str]] = field(default_factory=dict)
    #: At the end of the key's line, or of the lines of its list.
    beside: dict[str, list[str]] = field(default_factory=dict)
    #: After the last key of a section, as a setting that is commented out often is.
    below: dict[str, list[str]] = field(default_factory=dict)
    footer: list[str] = field(default_factory=list)

    def commented_keys(self) -> list[str]:
        """The keys that have a comment."""
        return list(self.above | self.beside | self.below)

    def moved_to(self, keys: Collection[str]) -> "Comments":
        """A copy for a config with these keys.

        The comments of any other go above its nearest remaining parent, or else to the footer.
        """
        places = self.above, self.beside, self.below
        above, beside, below = ({k: [*v] for k, v in p.items() if k in keys} for p in places)
        moved = Comments([*self.header], above, beside, below, [*self.footer])
        for key in (key for key in self.commented_keys() if key not in keys):
            parent = key
            while parent and parent not in keys:
                parent = parent.rpartition(".")[0]
            lines = above.setdefault(parent, []) if parent else moved.footer
            lines.append(f"# About {key}, which is no longer set:")
            lines += (line for place in places for line in place.get(key, ()))
        return moved


class _Key(NamedTuple):
    """Where a key stands in the text."""

    #: Dotted; empty for a node's name and for ros__parameters.
    name: str
    start: int
    column: int
    #: Where its value ends, or the key itself if more keys follow in the value.
    end: int


def read_comments(text: str, source: str = "config") -> Comments:
    """Every comment in a config file's text. `source` names the file if it is no valid YAML."""
    parse_yaml(text, source)
    plain, comments = plain_text(text), Comments()
    keys = list(_keys(yaml.compose(plain, yaml.SafeLoader), "", set()))
    starts = [key.start for key in keys]
    # Making text plain leaves each # in its turn, so the wording can come from the original.
    originals = dict(zip(_hashes(plain), _hashes(text), strict=True))
    for start in _comment_starts(plain):
        line = text[originals[start] : _line_end(text, originals[start])].rstrip()
        _place(comments, plain, start, keys, bisect(starts, start)).append(line)
    return comments


def _place(comments: Comments, text: str, start: int, keys: list[_Key], passed: int) -> list[str]:
    """The list for the comment at `start`, which comes after `passed` of the keys."""
    line_start = max(text.rfind("\n", 0, start), text.rfind("\r", 0, start)) + 1
    last = keys[passed - 1] if passed else None
    following = keys[passed] if passed < len(keys) else None
    if text[line_start:start].strip():
        owner = last
        for key in (keys[index] for index in reversed(range(passed))):
            if key.start < line_start or not key.name:
                break
            owner = key
        name = owner.name if owner else ""
        return comments.beside.setdefault(name, []) if name else comments.header
    if last and last.name and start < last.end:
        return comments.above.setdefault(last.name, [])
    column = start - line_start
    if column > (following.column if following else 0):
        earlier = (keys[index] for index in reversed(range(passed)))
        if name := next((key.name for key in earlier if key.column <= column), ""):
            return comments.below.setdefault(name, [])
    if following is None:
        return comments.footer if last else comments.header
    if not following.name or (not last and _BLANK_LINE.search(text, start, following.start)):
        return comments.header
    return comments.above.setdefault(following.name, [])


def _keys(node: Any, prefix: str, seen: set[int]) -> Iterator[_Key]:
    """In the order of the text. An alias is not followed, since its keys stand elsewhere."""
    if not isinstance(node, yaml.MappingNode) or id(node) in seen:
        return
    seen.add(id(node))
    for key, value in node.value:
        name = prefix + ".".join(part.strip() for part in key.value.split("."))
        if key.value.lower() == PARAMETERS or _is_node_name(value):
            name = ""
        end = key.end_mark.index if isinstance(value, yaml.MappingNode) else _end(value)
        yield _Key(name, key.start_mark.index, key.start_mark.column, end)
        yield from _keys(value, name and f"{name}.", seen)


def _is_node_name(value: Any) -> bool:
    """Whether the key with this value is a node's name, or its namespace."""
    return isinstance(value, yaml.MappingNode) and any(
        key.value.lower() == PARAMETERS or _is_node_name(inner) for key, inner in value.value
    )


def _end(value: Any) -> int:
    # The mark of a list of dashes lies beyond the comments that follow it.
    if isinstance(value, yaml.SequenceNode) and not value.flow_style:
        return _end(value.value[-1])
    return int(value.end_mark.index)


def _comment_starts(text: str) -> Iterator[int]:
    """Each # that lies between tokens, and not in an earlier comment."""
    position = 0
    for token in yaml.scan(text, yaml.SafeLoader):
        start = token.start_mark.index
        if getattr(token, "style", None) in ("|", ">"):
            start = _line_end(text, start)  # A block of text may have a comment on its first line.
        while (found := text.find("#", position, start)) >= 0:
            yield found
            position = _line_end(text, found)
        position = max(position, token.end_mark.index)


def _hashes(text: str) -> list[int]:
    return [match.start() for match in re.finditer("#", text)]


def _line_end(text: str, start: int) -> int:
    match = _REST_OF_LINE.match(text, start)
    assert match
    return match.end()
