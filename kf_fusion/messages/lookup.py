"""Follows a path, such as `nodes[id=3].ranges.distance`, through a schema and its messages."""

import math
import re
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from kf_fusion.errors import ConfigError
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages.schema import STRING, TIME, VARIABLE, WIDE_STRING, Field, Schema
from kf_fusion.pairs import id_text
from kf_fusion.sensors.base.paths import Path

#: How many of a type's paths are looked at, and how many of them a message lists.
MAX_LEAVES, LISTED = 2000, 80
_STEP = re.compile(r"(\w+)(?:\[([^\[\]]*)\]|\.(\d+)\b)?(?:\.|$)")
_EVERY = ("", "*", ":")
Getter = Callable[[Any], Any]


class Lookup(NamedTuple):
    """A path that fits a schema."""

    #: From a message to the value, or to a sequence of them. A time is in nanoseconds.
    get: Getter
    #: A struct code, STRING or TIME.
    kind: str
    is_array: bool
    #: The fields at the top of the message that it reads.
    roots: tuple[str, ...]


class Leaf(NamedTuple):
    """A number, text or time in a message, or an array of such."""

    path: str
    kind: str
    #: The lengths of the arrays on the way to it, its own included.
    arrays: tuple[int, ...]


def leaves(schema: Schema) -> list[Leaf]:
    """All that paths can lead to."""
    return list(islice(_leaves(schema, "", ()), MAX_LEAVES))


def _leaves(schema: Schema, prefix: str, arrays: tuple[int, ...]) -> Iterator[Leaf]:
    for field in schema.fields:
        within = arrays if field.length is None else (*arrays, field.length)
        if kind := _plain_kind(field):
            yield Leaf(prefix + field.name, kind, within)
        elif isinstance(field.kind, Schema):
            brackets = "" if field.length is None else "[]"
            yield from _leaves(field.kind, f"{prefix}{field.name}{brackets}.", within)


def _plain_kind(field: Field) -> str:
    if isinstance(field.kind, Schema):
        return TIME if field.kind.name == TIME else ""
    return STRING if field.kind == WIDE_STRING else field.kind


def unknown_path(path: Path, problem: str, names: list[str]) -> ConfigError:
    """The error for a wrong path, which lists the right ones."""
    nearest = get_close_matches(path.text, names, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    more = f" and {len(names) - LISTED} more" if len(names) > LISTED else ""
    return ConfigError(f"{path.key}: {problem}.{hint} It has: {', '.join(names[:LISTED])}{more}.")


def look_up(path: Path, schema: Schema) -> Lookup:
    """Check a path against a schema."""
    try:
        return _follow(path.text, schema)
    except LookupError as error:
        names = [_spelt(leaf) for leaf in leaves(schema)]
        problem = f"'{path.text}' is no path in {schema.name}, as {error.args[0]}"
        raise unknown_path(path, problem, names) from None


def _spelt(leaf: Leaf) -> str:
    is_array = len(leaf.arrays) > leaf.path.count("[]")
    return f"{leaf.path}[]" if is_array else leaf.path


def _follow(text: str, schema: Schema) -> Lookup:
    step = _STEP.match(text)
    if not step:
        raise LookupError(f"'{text}' does not begin with a field's name")
    name, choice, rest = step[1], (step[2] or step[3] or "").strip(), text[step.end() :]
    field = schema.field(name)
    if field is None:
        raise LookupError(f"there is no field '{name}'")
    item = _inside(field, rest)
    if field.length is None:
        if step[2] is not None or step[3]:
            raise LookupError(f"'{name}' is no array")
        return item._replace(get=lambda parent: item.get(parent[name]), roots=(name,))
    if choice in _EVERY:
        if item.is_array:
            raise LookupError(f"it passes two arrays; choose one item, as in {name}[0]")
        return Lookup(_every(name, item.get), item.kind, True, (name,))
    place, roots = _chooser(choice, field, schema)
    absent = () if item.is_array else math.nan

    def get(parent: Any) -> Any:
        index, items = place(parent), parent[name]
        return item.get(items[index]) if -len(items) <= index < len(items) else absent

    return item._replace(get=get, roots=(name, *roots))


def _inside(field: Field, rest: str) -> Lookup:
    """The way on from a field, or from one item of it."""
    if rest and isinstance(field.kind, Schema):
        return _follow(rest, field.kind)
    if rest:
        raise LookupError(f"'{field.name}' has no fields of its own")
    kind = _plain_kind(field)
    if not kind:
        raise LookupError(f"'{field.name}' is a whole message; name one of its fields")
    return Lookup(_nanoseconds if kind == TIME else _itself, kind, False, ())


def _itself(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _nanoseconds(time: dict[str, int]) -> int:
    return time["sec"] * NANOSECONDS + time["nanosec"]


def _every(name: str, get: Getter) -> Getter:
    if get is _itself:
        return lambda parent: parent[name]
    return lambda parent: [get(each) for each in parent[name]]


def _chooser(choice: str, field: Field, parent: Schema) -> tuple[Getter, tuple[str, ...]]:
    """The index that `3` or `name=left` picks, and the parent's fields that this takes.

    The key is a field of each item, or else an array beside this one.
    """
    if re.fullmatch(r"-?\d{1,9}", choice):
        index, length = int(choice), field.length or VARIABLE
        if length != VARIABLE and not -length <= index < length:
            raise LookupError(f"'{field.name}' has only {length} items")
        return lambda _: index, ()
    if "=" not in choice:
        raise LookupError(f"[{choice}] is neither an index nor like [id=3]")
    key, wanted = (part.strip(" ='\"") for part in choice.split("=", 1))
    is_own = isinstance(field.kind, Schema) and field.kind.field(key.partition(".")[0])
    keys = _follow(f"{field.name}.{key}" if is_own else key, parent)
    if not keys.is_array:
        raise LookupError(f"'{key}' is not there for each of '{field.name}'")

    def place(message: Any) -> float:
        names = [id_text(_itself(each)) for each in keys.get(message)]
        return names.index(wanted) if wanted in names else math.inf

    return place, keys.roots
