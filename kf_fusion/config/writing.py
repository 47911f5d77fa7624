"""Writes a config as commented YAML that rcl's strict parser accepts too."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kf_fusion.config.comments import Comments
from kf_fusion.config.keys import assign
from kf_fusion.files.atomic import staged_folder

WIDTH = 100
_PLAIN = re.compile(r"[A-Za-z_/][A-Za-z0-9_/]*")
#: What PyYAML or rcl would read as a truth value, a number or nothing.
_RESERVED = ("y", "n", "yes", "no", "on", "off", "true", "false", "null", "nan", "inf", "infinity")


@dataclass
class Draft:
    """A config in the making."""

    parameters: dict[str, Any] = field(default_factory=dict)
    #: What to say above a dotted key.
    comments: dict[str, str] = field(default_factory=dict)
    #: What to say above and below the whole, one paragraph each.
    header: list[str] = field(default_factory=list)
    footer: list[str] = field(default_factory=list)
    #: The comments of the file that this one replaces. They are written word for word.
    kept: Comments = field(default_factory=Comments)

    def set(self, key: str, value: Any, comment: str = "") -> None:
        assign(self.parameters, key, value)
        if comment:
            self.comments[key] = comment

    def text(self) -> str:
        values = _without_empty(self.parameters)
        kept = self.kept.moved_to(set(_keys(values)))
        header = [*_verbatim(kept.header), *_remarks(self.header)]
        body = ["/**:", "  ros__parameters:", *self._section(values, "", "    ", kept)]
        footer = [*_verbatim(kept.footer), *_remarks(self.footer)]
        return "\n".join([*header, *body, *(["", *footer] if footer else []), ""])

    def write(self, path: Path) -> None:
        """Write the whole file or nothing. Any other config of that name is kept beside it."""
        with staged_folder(path.parent, precious=[path.name]) as scratch:
            (scratch / path.name).write_text(self.text(), encoding="utf-8")

    def _section(
        self, values: Mapping[str, Any], prefix: str, indent: str, kept: Comments
    ) -> Iterator[str]:
        for name, value in values.items():
            key, start = f"{prefix}{name}", f"{indent}{_scalar(str(name))}:"
            above, beside = kept.above.get(key, []), kept.beside.get(key, [])
            if len(beside) > 1:  # They stood beside a list's items, which now share one line.
                above, beside = [*above, *beside], []
            yield from _verbatim(above, indent)
            yield from _remarks([self.comments.get(key, "")], indent)
            line, end = f"{start} {_inline(value)}", "".join(_verbatim(beside, "  "))
            if isinstance(value, Mapping) and (
                len(line) > WIDTH or not self._is_brief(key, value, kept)
            ):
                yield start + end
                yield from self._section(value, f"{key}.", f"{indent}  ", kept)
            else:
                yield line + end
            yield from _verbatim(kept.below.get(key, []), indent)

    def _is_brief(self, key: str, values: Mapping[str, Any], kept: Comments) -> bool:
        """A map of numbers with no comment of their own fits on a line."""
        commented = {*self.comments, *kept.commented_keys()}
        return all(
            _is_number(value) and f"{key}.{name}" not in commented for name, value in values.items()
        )


def rounded(value: float, digits: int = 3) -> float:
    """The number with few enough digits to read."""
    return float(f"{value:.{digits}g}")


def _remarks(paragraphs: Iterable[str], indent: str = "") -> Iterator[str]:
    for paragraph in paragraphs:
        text = _printable(paragraph)
        start = f"{indent}# "
        hanging = f"{start}  " if text.startswith("- ") else start
        yield from textwrap.wrap(
            text, WIDTH, initial_indent=start, subsequent_indent=hanging, break_on_hyphens=False
        )


def _verbatim(lines: Iterable[str], indent: str = "") -> list[str]:
    return [indent + _printable(line).rstrip() for line in lines]


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _keys(values: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """The dotted key of each value and each section."""
    for name, value in values.items():
        yield f"{prefix}{name}"
        if isinstance(value, Mapping):
            yield from _keys(value, f"{prefix}{name}.")


def _without_empty(values: Mapping[str, Any]) -> dict[str, Any]:
    """rcl cannot tell the type of an empty list, and leaving one out means the same."""
    inner = {k: _without_empty(v) if isinstance(v, Mapping) else v for k, v in values.items()}
    return {name: value for name, value in inner.items() if value not in ({}, [], (), None)}


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{_scalar(str(name))}: {_inline(item)}" for name, item in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_scalar, _of_one_type(list(_flat(value)))))}]"
    return _scalar(value)


def _flat(items: Sequence[Any]) -> Iterator[Any]:
    """rcl has no nested lists, and a matrix may be given row after row."""
    for item in items:
        yield from _flat(item) if isinstance(item, list | tuple) else [item]


def _of_one_type(items: list[Any]) -> list[Any]:
    if all(type(item) is int for item in items):
        return items
    try:
        return [float(item) for item in items] if any(map(_is_number, items)) else items
    except (TypeError, ValueError):
        return [str(item) for item in items]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _scalar(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        digits, mark, exponent = repr(float(value)).partition("e")
        return f"{digits if '.' in digits else digits + '.0'}{mark}{exponent}"
    text = str(value)
    if _is_number(value) or (_PLAIN.fullmatch(text) and text.lower() not in _RESERVED):
        return text
    return json.dumps(text, ensure_ascii=not text.isprintable())
