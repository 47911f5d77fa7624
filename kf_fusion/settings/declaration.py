"""Declaring a setting as a dataclass field."""

import copy
from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from typing import Any, get_type_hints

REQUIRED: Any = MISSING


@dataclass(frozen=True)
class Declaration:
    """All that is known about one setting. The bounds hold for each number in a list or map."""

    default: Any
    doc: str
    unit: str = ""
    low: float | None = None
    above: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    #: Reads the value, given it and its key, where the field's type does not say how.
    parse: Callable[[Any, str], Any] | None = None


def setting(default: Any, doc: str, **details: Any) -> Any:
    """A dataclass field that is a setting. `details` are the other fields of `Declaration`."""
    metadata = {"setting": Declaration(default, doc, **details)}
    if default is REQUIRED:
        return field(metadata=metadata)
    return field(default_factory=lambda: copy.copy(default), metadata=metadata)


@cache
def declarations(section: type) -> dict[str, tuple[Any, Declaration]]:
    """The type and declaration of each setting of a dataclass, by name."""
    hints = get_type_hints(section)
    return {
        item.name: (hints[item.name], item.metadata["setting"])
        for item in fields(section)
        if "setting" in item.metadata
    }
