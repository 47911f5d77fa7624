"""Machine code from the cache, which another process fills where it has to.

Only that process imports Numba, so a warm start is spared its half a second and its 90 MB.
"""

import atexit
import fcntl
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from kf_fusion.equations.store import PACKAGE, digest, source_digest
from kf_fusion.files.atomic import atomic_path
from kf_fusion.files.cache import cache_folder
from kf_fusion.progress import stage

if TYPE_CHECKING:
    from kf_fusion.engine.compiling.machine_code import Library

COMPILE_TIMEOUT = 900.0
COMPILER_SOURCES = [
    f"engine/compiling/{name}.py" for name in ("compiler", "*_ir", "machine_code", "python_calls")
]
KERNEL_SOURCES = ("filters/**/*.py", "rotations.py")
#: By version. A failure is kept too, or each new filter would take seconds to repeat it.
_loaded: dict[str, "Library | CompileError"] = {}


class CompileError(Exception):
    """The compiling process failed. Its repr is the cause in one line, and its text says all."""

    def __repr__(self) -> str:
        return str(self).strip().rpartition("\n")[2]


def model_functions(source: str, urgent: bool) -> "Library":
    """The functions of a generated module."""
    return _library("model", source, digest(source), urgent)


def kernels(library: str, urgent: bool) -> "Library":
    """A library of `filters.compiled.entry_points`."""
    return _library("filter", library, library + source_digest(*KERNEL_SOURCES), urgent)


def _library(kind: str, request: str, version: str, urgent: bool) -> "Library":
    if version not in _loaded:
        from kf_fusion.engine.compiling import machine_code

        key = digest(version + source_digest(*COMPILER_SOURCES) + machine_code.platform())
        folder = cache_folder()
        path = folder and folder / f"kf_fusion_{kind}_{key}.o"
        try:
            code = _read_intact(path) or _build(path, kind, request, urgent)
            _loaded.setdefault(version, machine_code.Library(code))
        except CompileError as error:
            _loaded.setdefault(version, error)
    if isinstance(found := _loaded[version], CompileError):
        raise found
    return found


def _build(path: Path | None, kind: str, request: str, urgent: bool) -> bytes:
    with stage(f"Compiling the {kind}, for this first use only"), _locked(path):
        # Whoever held the lock may have built it.
        if code := _read_intact(path):
            return code
        code = _run_compiler(kind, request, urgent)
        if path:
            with suppress(OSError), atomic_path(path) as scratch:
                scratch.write_bytes(code + digest(code).encode())
        return code


def _read_intact(path: Path | None) -> bytes | None:
    try:
        content = path.read_bytes() if path else b""
    except OSError:
        return None
    length = len(digest(b""))
    code, check = content[:-length], content[-length:]
    return code if check == digest(code).encode() else None


@contextmanager
def _locked(path: Path | None) -> Iterator[None]:
    with ExitStack() as stack:
        if path:
            with suppress(OSError):
                fcntl.flock(stack.enter_context(open(f"{path}.lock", "w")), fcntl.LOCK_EX)
        yield


def _run_compiler(kind: str, request: str, urgent: bool) -> bytes:
    from kf_fusion.engine.compiling.machine_code import MARK

    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    niceness = 0 if urgent else 10
    command = [sys.executable, "-m", f"{__package__}.compiler", kind, str(niceness)]
    pipe = subprocess.PIPE
    # Python imports from the working folder first, so that it finds this very kf_fusion.
    with subprocess.Popen(
        command, env=environment, cwd=PACKAGE.parent, stdin=pipe, stdout=pipe, stderr=pipe
    ) as child:
        atexit.register(child.kill)
        try:
            output, complaints = child.communicate(request.encode(), COMPILE_TIMEOUT)
        finally:
            child.kill()
            atexit.unregister(child.kill)
    if child.returncode or output.count(MARK) != 2:
        raise CompileError(complaints.decode(errors="replace") or f"status {child.returncode}")
    return output.split(MARK)[1]
