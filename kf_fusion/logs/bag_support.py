"""What can be known of bags without rosbags, which a ROS install may lack."""

from pathlib import Path

METADATA = "metadata.yaml"
SUFFIXES = (".mcap", ".db3", ".bag", ".mcap.zstd", ".db3.zstd", ".bag.active")


def bag_files_in(folder: Path) -> list[Path]:
    """The files of a folder that are named like a bag's."""
    paths = (path for path in folder.iterdir() if path.name.lower().endswith(SUFFIXES))
    return sorted(path for path in paths if path.is_file() and not path.name.startswith("."))
