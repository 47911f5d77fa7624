"""kf-fusion play: publish a bag on topics, with /clock."""

import argparse
import math
import signal
from contextlib import closing, suppress
from pathlib import Path

from kf_fusion.cli.main import require_ros
from kf_fusion.config import load_config
from kf_fusion.engine.internal import Engine
from kf_fusion.errors import FusionError
from kf_fusion.logs.bag import Bag
from kf_fusion.logs.log import Log
from kf_fusion.logs.opening import open_log


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a bag's folder or file")
    parser.add_argument("--rate", type=float, default=1.0, help="times the recorded speed")
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    parser.add_argument(
        "--wait-for",
        type=Path,
        metavar="CONFIG",
        help="start once the topics that this config reads have subscribers",
    )


def run(arguments: argparse.Namespace) -> int:
    """Play until the bag ends or the user stops it."""
    if not (math.isfinite(arguments.rate) and arguments.rate > 0):
        raise FusionError(f"--rate is {arguments.rate:g}. Give a number above 0.")
    require_ros()
    from kf_fusion.ros.player import Player

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), open_log(arguments.log) as bag:
        if not isinstance(bag, Bag):
            raise FusionError(f"{bag.path} holds CSV files, not a bag. Use kf-fusion replay.")
        awaited = _topics_read(arguments.wait_for, bag) if arguments.wait_for else []
        with closing(Player(bag.contents)) as player:
            player.wait_for_subscribers(awaited)
            player.play(arguments.rate)
            while arguments.loop:
                player.play(arguments.rate)
            player.finish()
    return 0


def _topics_read(config: Path, bag: Log) -> list[str]:
    sources = bag.sources(Engine(load_config(config), compiled=False))
    return [stream.name for streams in sources.values() for stream in streams]
