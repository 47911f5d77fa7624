"""Dotted keys, as ROS parameters and `--set` have them, to nested maps and back."""

from collections.abc import Mapping
from typing import Any

from kf_fusion.errors import ConfigError

MAX_KEY_PARTS = 20
PARAMETERS, WILDCARD = "ros__parameters", "/**"


def flatten(nested: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """The values by dotted key."""
    flat: dict[str, Any] = {}
    for name, value in nested.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{name}.")
        else:
            flat[f"{prefix}{name}"] = value
    return flat


def unflatten(values: Mapping[Any, Any]) -> dict[str, Any]:
    """A copy in which each dotted key, at any depth, has become nested maps."""
    nested: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping) and value:
            for inner, item in flatten(value, f"{key}.").items():
                assign(nested, inner, item)
        else:
            assign(nested, str(key), value)
    return nested


def assign(nested: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key in place. A single value in its way gives way to a map."""
    *parents, name = (part.strip() for part in key.split("."))
    if len(parents) >= MAX_KEY_PARTS or not all((*parents, name)):
        raise ConfigError(
            f"'{key[:100]}' is not a key. Write names joined by dots, as in model.type."
        )
    for parent in parents:
        if not isinstance(nested.get(parent), dict):
            nested[parent] = {}
        nested = nested[parent]
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers, from a Python caller.
        value = value.tolist()
    nested[name] = unflatten(value) if isinstance(value, Mapping) else value
