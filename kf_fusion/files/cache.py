"""Where generated code is kept. It is executed, so only its owner may be able to write there."""

import atexit
import logging
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

OTHERS_MAY_WRITE = 0o022


def cache_folder() -> Path | None:
    """The user's private cache, else a scratch folder for this run, else None."""
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return _private_folder(os.environ.get("KF_FUSION_CACHE") or os.path.join(base, "kf_fusion"))


@cache
def _private_folder(name: str) -> Path | None:
    folder = Path(name).absolute()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
        if status.st_uid != os.getuid() or status.st_mode & OTHERS_MAY_WRITE:
            raise PermissionError("other users can write to it")
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        logging.getLogger(__name__).warning(
            f"Cannot keep generated code in {folder} ({error}), so each start builds it again. "
            "Set KF_FUSION_CACHE to a folder that only you can write to."
        )
        return _scratch_folder()
    return folder


def _scratch_folder() -> Path | None:
    try:
        scratch = Path(tempfile.mkdtemp(prefix="kf_fusion-"))
    except OSError:
        return None
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return scratch
