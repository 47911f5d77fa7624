"""kf-fusion import: convert a robot_localization file."""

import argparse
from pathlib import Path

from kf_fusion.config.migration.conversion import convert_file
from kf_fusion.files.atomic import refuse_overwriting


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("yaml", type=Path, metavar="YAML", help="a ROS 1 or ROS 2 parameter file")
    parser.add_argument("--out", type=Path, required=True, metavar="CONFIG", help="file to write")
    parser.add_argument("--node", metavar="NAME", help="convert only the filter of this name")


def run(arguments: argparse.Namespace) -> int:
    """Write the config, and list what it leaves out."""
    refuse_overwriting([arguments.out], [arguments.yaml])
    draft, sections = convert_file(arguments.yaml, arguments.node)
    draft.write(arguments.out)
    carried = sum(len(section.carried) for section in sections)
    total = sum(len(section.values) for section in sections)
    print(*draft.footer, f"Wrote {arguments.out}, with {carried} of {total} keys.", sep="\n")
    return 0
