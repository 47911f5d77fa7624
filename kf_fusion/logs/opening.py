"""Tells a bag from the other recordings."""

from pathlib import Path

from kf_fusion.errors import FusionError
from kf_fusion.logs.folder import LogFolder
from kf_fusion.logs.formats import READABLE
from kf_fusion.logs.log import Log
from kf_fusion.logs.side_files import METADATA, RESULTS, SIDE_FILES, bag_files_in, tables_in
from kf_fusion.logs.tables.bodies import BODY_MARK

#: For a command's help.
LOG_HELP = f"a bag; or a file of {READABLE}, or a folder or zip of them"


def open_log(path: Path | str) -> Log:
    """Open a bag, a device's file, or a folder of either. `PATH@ID` reads one body of several."""
    path, body = _without_body(Path(path))
    if path.is_file() and path.name == METADATA:
        path = path.parent
    if _is_bag(path):
        from kf_fusion.logs.bag import Bag  # slow to import

        return Bag(path)
    log = LogFolder(path, body)
    if not log.holds_data():
        log.streams()  # raises, with the reason for each file
    return log


def _without_body(path: Path) -> tuple[Path, str | None]:
    if path.exists():
        return path, None
    start, _, body = str(path).rpartition(BODY_MARK)
    if not (start and body and Path(start).exists()):
        raise FusionError(f"{path} does not exist. Give {LOG_HELP}.")
    return Path(start), body


def _is_bag(path: Path) -> bool:
    if not path.is_dir():
        from kf_fusion.logs.bag_files import is_bag_file

        return is_bag_file(path)
    if (path / METADATA).is_file() and bag_files_in(path):
        return True
    bags, tables = (
        [each for each in paths if each.stem.lower() not in SIDE_FILES + RESULTS]
        for paths in (bag_files_in(path), tables_in(path))
    )
    return bool(bags) and not tables
