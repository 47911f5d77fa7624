"""The fields of any message type, from its definition as a bag or an installed package has it."""

import importlib.util
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from kf_fusion.errors import FusionError
from kf_fusion.messages import definitions

#: The struct code of each kind of number, under its names in .msg and .idl files.
NUMBERS = {
    name: code
    for code, names in {
        "?": "bool boolean",
        "b": "int8",
        "B": "uint8 byte char octet",
        "h": "int16 short",
        "H": "uint16 unsigned_short",
        "i": "int32 long",
        "I": "uint32 unsigned_long",
        "q": "int64 long_long",
        "Q": "uint64 unsigned_long_long",
        "f": "float32 float",
        "d": "float64 double",
    }.items()
    for name in names.split()
}
STRING, WIDE_STRING = "string", "wstring"
HEADER, TIME = "std_msgs/Header", "builtin_interfaces/Time"
#: The length of an array whose every message says how long it is.
VARIABLE = -1
MAX_DEPTH = 32

_ROS1_NAMES = {"time": TIME, "duration": TIME, "byte": "int8"}
_TYPE_NAME = re.compile(r"[A-Za-z]\w*/[A-Za-z]\w*", re.ASCII)
_MSG_SECTION = re.compile(r"^=+\r?\nMSG: *(\S+)", re.MULTILINE)
# A constant has an = after its name, and a default value does not.
_MSG_FIELD = re.compile(r"([\w/]+)(?:<=\d+)?(?:\[(<=)?(\d{0,9})\])?\s+(\w+)\b(?!\s*=)")
_IDL_REMARK = re.compile(r'"(?:[^"\\\n]|\\.)*"|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_IDL_ANNOTATION = re.compile(r"@\w+\s*(?:\([^()]*\))?")
_IDL_PART = re.compile(r"\bmodule\s+(\w+)\s*\{\s*module\b|\bstruct\s+(\w+)\s*\{([^{}]*)\}")
_IDL_MEMBER = re.compile(
    r"(sequence ?< ?)?([\w: ]*\w)(?: ?[<,][^a-zA-Z]*>)? ?\b(\w+)(?:\[(\d+)\])?"
)
# rosidl writes an array through a typedef, which it names after the item and the length.
_IDL_ARRAY = re.compile(r"(\w+?)__(\d{1,9})")


class Field(NamedTuple):
    """One field of a message."""

    name: str
    #: A struct code, STRING, WIDE_STRING or a nested type.
    kind: "str | Schema"
    #: An array's length, or VARIABLE; None for a single value.
    length: int | None = None


class Schema(NamedTuple):
    """A message type, such as sensor_msgs/Imu."""

    name: str
    fields: tuple[Field, ...]

    def field(self, name: str) -> Field | None:
        """The field of that name."""
        return next((each for each in self.fields if each.name == name), None)


class Definition(NamedTuple):
    """A type and those in it, as the text of their .msg or .idl files. Empty if unknown."""

    text: str = ""
    is_ros1: bool = False


#: A field's name, the name of its type, and its length.
Declared = tuple[str, str, int | None]
_TIME = Schema(TIME, (Field("sec", "i"), Field("nanosec", "I")))
# ROS 1's messages are converted, and lose their header's sequence number.
STANDARD = {TIME: _TIME, HEADER: Schema(HEADER, (Field("stamp", _TIME), Field("frame_id", STRING)))}


class UnknownType(FusionError):
    """A message type whose definition is not to be had."""


def schema_of(message_type: str, definition: Definition | None = None) -> Schema:
    """By the definition that a bag carries, or else by the installed package's."""
    name = _short(message_type)
    text, is_ros1 = definition or Definition()
    carried = _declarations(name, text) if text.strip() else {}
    if is_ros1:
        return _Resolver(lambda each: carried.get(each, () if each == name else None), True)(name)
    return _Resolver(lambda each: carried[each] if each in carried else _installed(each))(name)


class _Resolver:
    """Replaces the names of types by their fields, each type once."""

    def __init__(
        self, declared: Callable[[str], "tuple[Declared, ...] | None"], is_ros1: bool = False
    ) -> None:
        self._declared, self._is_ros1 = declared, is_ros1
        self._done = dict(STANDARD)
        self._depths = dict.fromkeys(STANDARD, 2)

    def __call__(self, name: str, above: int = 0) -> Schema:
        if above + self._depths.get(name, 1) > MAX_DEPTH:
            raise UnknownType(f"the definition of {name} is over {MAX_DEPTH} types deep.")
        if name not in self._done:
            declared = self._declared(name)
            if declared is None:
                raise UnknownType(
                    f"the definition of {name} is neither in the bag nor installed. Source a "
                    f"workspace that has {name.partition('/')[0]}."
                )
            fields = [Field(f, self._kind(kind, name, above), n) for f, kind, n in declared]
            # What takes no bytes is left out, so that the bytes bound the work of reading.
            fields = [f for f in fields if f.length != 0 and getattr(f.kind, "fields", True)]
            if not (fields or self._is_ros1):
                fields = [Field("structure_needs_at_least_one_member", "B")]
            nested = (self._depths[f.kind.name] for f in fields if isinstance(f.kind, Schema))
            self._done[name], self._depths[name] = (
                Schema(name, tuple(fields)),
                1 + max([0, *nested]),
            )
        return self._done[name]

    def _kind(self, kind: str, parent: str, above: int) -> str | Schema:
        kind = _ROS1_NAMES.get(kind, kind) if self._is_ros1 else kind
        if kind in NUMBERS or kind in (STRING, WIDE_STRING):
            return NUMBERS.get(kind, kind)
        if "/" not in kind:
            kind = HEADER if kind == "Header" else f"{parent.partition('/')[0]}/{kind}"
        return self(_short(kind), above + 1)


def _short(message_type: str) -> str:
    return message_type.replace("/msg/", "/")


def _declarations(name: str, text: str) -> dict[str, tuple[Declared, ...]]:
    """The fields of each type in a definition."""
    if re.search(r"^[ \t]*module\s+\w+\s*\{", text, re.MULTILINE):
        return dict(_idl_structs(text))
    own, *others = _MSG_SECTION.split(text)
    texts = dict(zip(map(_short, others[::2]), others[1::2], strict=True)) | {name: own}
    return {each: tuple(_msg_fields(lines)) for each, lines in texts.items()}


def _msg_fields(text: str) -> Iterator[Declared]:
    for line in text.splitlines():
        if found := _MSG_FIELD.match(line.partition("#")[0].strip()):
            kind, is_bound, length, name = found.groups()
            yield (
                name,
                kind,
                None if length is None else int(length if length and not is_bound else VARIABLE),
            )


def _idl_structs(text: str) -> Iterator[tuple[str, tuple[Declared, ...]]]:
    package = ""
    for found in _IDL_PART.finditer(_IDL_ANNOTATION.sub(" ", _IDL_REMARK.sub(" ", text))):
        package = found[1] or package
        if found[2]:
            members = (" ".join(member.split()) for member in found[3].split(";"))
            yield f"{package}/{found[2]}", tuple(_idl_member(each) for each in members if each)


def _idl_member(text: str) -> Declared:
    found = _IDL_MEMBER.fullmatch(text[:200])
    if not found:
        raise UnknownType(f"its definition has a member that is not understood: {text[:60]!r}.")
    is_sequence, kind, name, length = found.groups()
    if array := _IDL_ARRAY.fullmatch(kind):
        kind, length = array[1].replace("__", "::"), array[2]
    kind = kind.replace("::", "/").replace(" ", "_")
    return name, kind, VARIABLE if is_sequence else None if length is None else int(length)


def _installed(name: str) -> tuple[Declared, ...] | None:
    """From the package's own files, so that nothing is imported; or from the few that we hold."""
    if not _TYPE_NAME.fullmatch(name):
        return None
    package, _, short = name.partition("/")
    for prefix in _prefixes(package):
        for suffix in ("msg", "idl"):
            if (path := prefix / "share" / package / "msg" / f"{short}.{suffix}").is_file():
                return _declarations(name, path.read_text("utf-8", "replace")).get(name)
    if name in definitions.FIELDS:
        return _declarations(name, definitions.definition(name))[name]
    return None


def _prefixes(package: str) -> Iterator[Path]:
    """The sourced workspaces, and the folders above the package's Python module."""
    yield from map(Path, filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)))
    spec = importlib.util.find_spec(package)
    if spec and spec.origin:
        yield from Path(spec.origin).parents
