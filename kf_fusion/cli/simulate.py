"""kf-fusion simulate: write a simulated log, with its config and its truth."""

import argparse
import logging
import shlex
from pathlib import Path
from typing import Any

from kf_fusion.errors import FusionError
from kf_fusion.progress import stage
from kf_fusion.scenarios.catalog import SCENARIOS
from kf_fusion.scenarios.recording import write_log_bag, write_log_folder
from kf_fusion.scenarios.run_settings import RunSettings
from kf_fusion.settings import declarations

_FORMS: dict[str, dict[str, Any]] = {
    "seed": {"type": int, "metavar": "N"},
    "duration": {"type": float, "metavar": "SECONDS"},
    "dropout": {"type": float, "metavar": "P"},
    "outliers": {"type": float, "metavar": "P"},
    "outage": {"action": "append", "metavar": "FROM:TO"},
    "delay": {"type": float, "metavar": "SECONDS"},
    "stamp_lag": {"type": float, "metavar": "SECONDS"},
    "faulty": {"action": "append", "metavar": "SENSOR"},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", nargs="?", metavar="SCENARIO", help="one that --list names")
    parser.add_argument("--list", action="store_true", help="name the scenarios")
    parser.add_argument("--out", type=Path, metavar="DIR", help="the folder to write")
    parser.add_argument("--bag", action="store_true", help="write an MCAP bag, not CSV files")
    add_run_options(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.list:
        width = max(map(len, SCENARIOS))
        print("\n".join(f"{name:{width}}  {each.summary}" for name, each in SCENARIOS.items()))
        return 0
    if not arguments.scenario or not arguments.out:
        raise FusionError("give a SCENARIO and --out DIR; or --list, to see the scenarios.")
    with stage("Simulating"):
        simulation, out = run_settings(arguments).simulate(), arguments.out
    if arguments.delay and not arguments.bag:
        logging.warning("CSV files keep no arrival times, so --delay needs --bag to show.")
    with stage("Writing the log"):
        (write_log_bag if arguments.bag else write_log_folder)(simulation, out)
    replay = ["replay", str(out / "config.yaml"), str(out), "--out", str(out / "fused")]
    print(f"Wrote {arguments.scenario} to {out}. To fuse it:\n  kf-fusion {shlex.join(replay)}")
    return 0


def add_run_options(parser: argparse.ArgumentParser) -> None:
    """Declare the seed, the duration and the faults, which `demo` takes too."""
    group = parser.add_argument_group("the run")
    for name, form in _FORMS.items():
        meaning = declarations(RunSettings)[name][1].doc
        group.add_argument(f"--{name.replace('_', '-')}", help=meaning, **form)


def run_settings(arguments: argparse.Namespace) -> RunSettings:
    given = {name: getattr(arguments, name) for name in ("scenario", *_FORMS)}
    return RunSettings(**{name: value for name, value in given.items() if value is not None})
