"""Tells a log folder from a bag."""

from pathlib import Path

from kf_fusion.errors import FusionError
from kf_fusion.logs.bag import Bag
from kf_fusion.logs.folder import LogFolder, sensor_tables
from kf_fusion.logs.log import Log
from kf_fusion.logs.side_files import METADATA, SUFFIXES, bag_files_in


def open_log(path: Path | str) -> Log:
    """Open a folder of CSV files, a bag's folder, or a bag file."""
    path = Path(path)
    if not path.exists():
        raise FusionError(f"{path} does not exist. Give a folder of CSV files, or a bag.")
    if path.is_file() and path.suffix.lower() in SUFFIXES:
        raise FusionError(f"{path} is one file of a log. Give its folder: {path.parent}")
    if path.is_file() and path.name == METADATA:
        path = path.parent
    if path.is_dir() and not ((path / METADATA).is_file() and bag_files_in(path)):
        if sensor_tables(path):
            return LogFolder(path)
        if not bag_files_in(path):
            raise FusionError(
                f"{path} holds neither a sensor's CSV file nor a bag. Give a folder with a "
                "<sensor name>.csv for each sensor, or a bag."
            )
    return Bag(path)
