"""Finds a message's class by its name."""

from importlib import import_module
from typing import Any


def message_class(message_type: str) -> Any:
    """The class of a message type, or None if its package is not installed."""
    package, _, name = message_type.split("/")
    try:
        return getattr(import_module(f"{package}.msg"), name)
    except ImportError:
        return None
