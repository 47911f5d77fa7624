"""Checks plain YAML values against declarations and builds the settings from them."""

import reprlib
from collections.abc import Mapping
from dataclasses import is_dataclass
from types import NoneType, UnionType
from typing import Any, TypeVar, cast, get_args, get_origin

from kf_fusion.errors import ConfigError, suggestion
from kf_fusion.settings.declaration import REQUIRED, Declaration, declarations

Section = TypeVar("Section")

#: No physical setting comes near this, and its square is still far from overflowing.
LARGEST_NUMBER = 1e30
TRUTH_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
KIND_NAMES = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    tuple: "a list",
    dict: "a map of names to values",
}


def parse_settings(section: type[Section], values: Any, key: str = "") -> Section:
    """Build the dataclass `section` from a mapping. `key` is its place, for messages."""
    declared = declarations(cast(type, section))
    parsed: dict[str, Any] = {}
    for written, value in as_mapping(values, key).items():
        name = written.lower()
        place = join_key(key, written)
        if name not in declared:
            raise ConfigError(f"{place}: unknown key. {suggestion(name, declared)}")
        if name in parsed:
            raise ConfigError(f"{place}: the key is given twice. Remove one.")
        kind, declaration = declared[name]
        if value is not None:
            parse = declaration.parse
            parsed[name] = parse(value, place) if parse else _parse(kind, value, place, declaration)
    for name, (_, declaration) in declared.items():
        if declaration.default is REQUIRED and name not in parsed:
            raise ConfigError(f"{join_key(key, name)}: missing. Add it: {declaration.doc}")
    return section(**parsed)


def as_mapping(values: Any, key: str) -> dict[str, Any]:
    """The values with their keys as text, or an error if they are not a map."""
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        raise ConfigError(
            f"{key or 'the config'}: expected keys and values, found {reprlib.repr(values)}. "
            "Write each as 'key: value', indented alike."
        )
    return {str(name).strip(): value for name, value in values.items()}


def join_key(key: str, name: str) -> str:
    return f"{key}.{name}" if key else name


def parse_number(value: Any, key: str) -> float:
    """A finite number. Text counts, since YAML 1.1 reads `1e-9` as text."""
    try:
        if isinstance(value, bool):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise _wrong_kind(float, value, key) from None
    if not abs(number) <= LARGEST_NUMBER:
        raise ConfigError(
            f"{key}: {number} cannot be used. Give a finite number, below {LARGEST_NUMBER}."
        )
    return number


def _parse(kind: Any, value: Any, key: str, declaration: Declaration) -> Any:
    if isinstance(kind, UnionType):
        kind = _alternative(kind, value)
    container, arguments = get_origin(kind), get_args(kind)
    if kind is Any:
        return value
    if isinstance(kind, type) and is_dataclass(kind):
        return parse_settings(kind, value, key)
    if container is dict:
        return {
            name: _parse(arguments[1], item, join_key(key, name), declaration)
            for name, item in as_mapping(value, key).items()
        }
    if container is tuple:
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(
            _parse(arguments[0], item, f"{key}[{index}]", declaration)
            for index, item in enumerate(items)
        )
    if kind is bool:
        return _parse_truth(value, key)
    if kind is str:
        return _parse_text(value, key, declaration.choices)
    return _parse_bounded(kind, value, key, declaration)


def _alternative(union: UnionType, value: Any) -> Any:
    """The member of a union whose shape matches the value's, else its first."""
    members = [member for member in get_args(union) if member is not NoneType]
    shape: type | None = None
    if isinstance(value, Mapping):
        shape = dict
    elif isinstance(value, list | tuple):
        shape = tuple
    return next((member for member in members if get_origin(member) is shape), members[0])


def _parse_truth(value: Any, key: str) -> bool:
    word = str(value).strip().lower() if isinstance(value, bool | str) else ""
    if word not in TRUTH_WORDS:
        raise _wrong_kind(bool, value, key)
    return TRUTH_WORDS[word]


def _parse_text(value: Any, key: str, choices: tuple[str, ...]) -> str:
    if isinstance(value, bool) and choices:
        raise ConfigError(f"{key}: this is not true or false. {suggestion('', choices)}")
    if isinstance(value, bool):
        raise ConfigError(
            f"{key}: expected text, found {value}. YAML reads a bare y, n, yes, no, on or off as "
            "true or false: put it in quotes."
        )
    if not isinstance(value, str | int | float):
        raise _wrong_kind(str, value, key)
    text = str(value).strip()
    if not choices:
        return text
    if text.lower() not in choices:
        raise ConfigError(f"{key}: unknown choice '{text}'. {suggestion(text, choices)}")
    return text.lower()


def _parse_bounded(kind: type, value: Any, key: str, declaration: Declaration) -> float:
    number = parse_number(value, key)
    if kind is int and not number.is_integer():
        raise _wrong_kind(int, value, key)
    unit = f" {declaration.unit}" if declaration.unit else ""
    if declaration.low is not None and number < declaration.low:
        raise ConfigError(
            f"{key}: {number:g} is too small. Give {declaration.low:g}{unit} or more."
        )
    if declaration.above is not None and number <= declaration.above:
        raise ConfigError(f"{key}: {number:g} is too small. Give over {declaration.above:g}{unit}.")
    if declaration.high is not None and number > declaration.high:
        raise ConfigError(f"{key}: {number:g} is too big. Give {declaration.high:g}{unit} or less.")
    return int(number) if kind is int else number


def _wrong_kind(kind: type, value: Any, key: str) -> ConfigError:
    example = ", written like 0.5 or 1e-3" if kind is float else ""
    return ConfigError(f"{key}: found {reprlib.repr(value)}. Give {KIND_NAMES[kind]}{example}.")
