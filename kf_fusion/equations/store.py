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
from kf_fusion.progress import stage

PACKAGE = Path(__file__).resolve().parents[1]


def generated_module(structure: Structure) -> ModuleType:
    """The functions for these equations, generated now unless they were before."""

    def write_source() -> str:
        # SymPy takes a second to import, so a warm start skips it.
        from kf_fusion.equations.generator import generate

        with stage("Differentiating the model, for this first use only"):
            return generate(structure)

    key = repr(structure) + source_digest("equations/*.py", "filters/layout.py")
    return stored_module(f"kf_fusion_model_{digest(key)}", write_source)


def stored_module(name: str, write_source: Callable[[], str]) -> ModuleType:
    """Import a module from the cache, first writing it if it is absent or damaged.

    Its `SOURCE` is its text, for the compiler.
    """
    if name in sys.modules:
        return sys.modules[name]
    folder = cache_folder()
    path = folder / f"{name}.py" if folder else None
    source = _read_intact(path) if path else None
    if source is None:
        body = write_source()
        source = f"{body}# {digest(body)}"
        if path:
            with suppress(OSError):
                write_text(path, source)
    module = ModuleType(name)
    vars(module)["SOURCE"] = source
    exec(compile(source, path or name, "exec"), vars(module))
    return sys.modules.setdefault(name, module)


@cache
def source_digest(*patterns: str) -> str:
    """A hash of our source files, so that an upgrade invalidates the cache."""
    paths = sorted(path for pattern in patterns for path in PACKAGE.glob(pattern))
    return digest("".join(path.read_text(encoding="utf-8") for path in paths))


def _read_intact(path: Path) -> str | None:
    try:
        source = path.read_text(encoding="utf-8")
    except (OSError, UnicodeDecodeError):
        return None
    body, _, check = source.rpartition("# ")
    return source if check == digest(body) else None


def digest(content: str | bytes) -> str:
    """A short hash."""
    data = content.encode() if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:24]
