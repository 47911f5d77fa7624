"""What can be known of bags without rosbags, which a ROS install may lack."""

from importlib import import_module
from pathlib import Path

from kf_fusion.errors import FusionError

METADATA = "metadata.yaml"
SUFFIXES = (".mcap", ".db3", ".bag", ".mcap.zstd", ".db3.zstd", ".bag.active")


def bag_files_in(folder: Path) -> list[Path]:
    """The files of a folder that are named like a bag's."""
    paths = (path for path in folder.iterdir() if path.name.lower().endswith(SUFFIXES))
    return sorted(path for path in paths if path.is_file() and not path.name.startswith("."))


def require_rosbags() -> None:
    """Say what to install where rosbags is absent or too old."""
    try:
        import_module("kf_fusion.logs.bag_files")
    except ImportError as error:
        raise FusionError(
            f"bags need the rosbags library ({error}). Run: pip install --upgrade 'rosbags<0.12'"
        ) from error
