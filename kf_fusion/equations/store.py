"""Caches generated modules on disk, by a hash of their inputs."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType

from kf_fusion.equations.system import Structure
from kf_fusion.files.atomic import write_text
from kf_fusion.files.cache import cache_folder

PACKAGE = Path(__file__).resolve().parents[1]


def generated_module(structure: Structure) -> ModuleType:
    """The functions for these equations, generated now unless they were before."""

    def write_source() -> str:
        # SymPy takes a second to import, so a warm start skips it.
        from kf_fusion.equations.generator import generate

        return generate(structure)

    key = repr(structure) + source_digest("equations/*.py", "filters/layout.py")
    return stored_module(f"kf_fusion_model_{_digest(key)}", write_source)


def stored_module(name: str, write_source: Callable[[], str]) -> ModuleType:
    """Import a module from the cache, first writing it if it is absent or damaged.

    Its `__file__` is None if it could not be stored.
    """
    if name in sys.modules:
        return sys.modules[name]
    folder = cache_folder()
    path = folder / f"{name}.py" if folder else None
    source = _read_intact(path) if path else None
    if source is None:
        body = write_source()
        source = f"{body}# {_digest(body)}"
        if path:
            with suppress(OSError):
                write_text(path, source)
    module = ModuleType(name)
    module.__file__ = str(path) if path and _read_intact(path) else None
    exec(compile(source, module.__file__ or name, "exec"), module.__dict__)
    return sys.modules.setdefault(name, module)


@cache
def source_digest(*patterns: str) -> str:
    """A hash of our source files, so that an upgrade invalidates the cache."""
    paths = sorted(path for pattern in patterns for path in PACKAGE.glob(pattern))
    return _digest("".join(path.read_text(encoding="utf-8") for path in paths))


def _read_intact(path: Path) -> str | None:
    try:
        source = path.read_text(encoding="utf-8")
    except (OSError, UnicodeDecodeError):
        return None
    body, _, digest = source.rpartition("# ")
    return source if digest == _digest(body) else None


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]
