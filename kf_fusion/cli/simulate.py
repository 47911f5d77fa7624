"""kf-fusion simulate: write a simulated log, with its config and its truth."""

import argparse
import logging
import shlex
from pathlib import Path

from kf_fusion.cli.run_options import add_run_options, run_settings
from kf_fusion.errors import FusionError
from kf_fusion.scenarios.catalog import SCENARIOS
from kf_fusion.scenarios.recording import write_log_bag, write_log_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", nargs="?", metavar="SCENARIO", help="one that --list names")
    parser.add_argument("--list", action="store_true", help="name the scenarios")
    parser.add_argument("--out", type=Path, metavar="DIR", help="the folder to write")
    parser.add_argument("--bag", action="store_true", help="write an MCAP bag, not CSV files")
    add_run_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """List the scenarios, or write one."""
    if arguments.list:
        width = max(map(len, SCENARIOS))
        print("\n".join(f"{name:{width}}  {each.summary}" for name, each in SCENARIOS.items()))
        return 0
    if not arguments.scenario or not arguments.out:
        raise FusionError("give a SCENARIO and --out DIR; or --list, to see the scenarios.")
    simulation, out = run_settings(arguments).simulate(), arguments.out
    if arguments.delay and not arguments.bag:
        logging.warning("CSV files keep no arrival times, so --delay needs --bag to show.")
    (write_log_bag if arguments.bag else write_log_folder)(simulation, out)
    replay = [
        "kf-fusion",
        "replay",
        str(out / "config.yaml"),
        str(out),
        "--out",
        str(out / "fused"),
    ]
    print(f"Wrote {arguments.scenario} to {out}. To fuse it:\n  {shlex.join(replay)}")
    return 0
