"""kf-fusion demo: the simulator and the fusion node, over real topics."""

import argparse
import random
import signal
from pathlib import Path

from kf_fusion.cli.main import require_ros
from kf_fusion.cli.simulate import add_run_options, run_settings
from kf_fusion.engine.internal import Engine
from kf_fusion.errors import FusionError
from kf_fusion.files.atomic import staged_folder
from kf_fusion.scenarios.catalog import DEFAULT
from kf_fusion.scenarios.evaluation import Estimates, describe, score
from kf_fusion.scenarios.run_settings import demo_speed

#: Valid on Linux, and far from the ids that robots are usually given.
SPARE_DOMAINS = range(215, 233)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", metavar="SCENARIO", help=f"see simulate --list; default {DEFAULT}"
    )
    parser.add_argument("--filter", default="", help="in place of the scenario's own, such as ukf")
    parser.add_argument("--speed", type=float, help="times real time")
    parser.add_argument(
        "--out", type=Path, default=Path("out"), metavar="DIR", help="for the plot; default out"
    )
    parser.add_argument("--domain", type=int, metavar="ID", help="the ROS domain; default random")
    add_run_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Run both nodes, print the errors, and draw them."""
    settings = run_settings(arguments)
    simulation = settings.simulate()
    scenario, duration = simulation.scenario, simulation.truth.times[-1]
    config = scenario.config(arguments.filter)
    Engine(config, compiled=False)  # Raises early if the filter does not suit.
    speed, domain = _speed(arguments.speed, duration), _domain(arguments.domain)
    require_ros()
    from kf_fusion.ros.demo import run_demo
    from kf_fusion.scenarios.plot import plot

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    picture = f"{scenario.name}.png"
    with staged_folder(arguments.out) as scratch:
        print(f"{scenario.name}: {scenario.summary}.")
        print(
            f"Running simulator_node and fusion_node ({config.filter}): "
            f"{duration:g} s at {speed:g} times real time.",
            flush=True,
        )
        heard = run_demo(settings, simulation, config.filter, speed, domain)
        estimates = Estimates.collect(simulation, heard)
        if not len(estimates.times):
            raise FusionError("the filter never started. Leave it some readings to start from.")
        print(describe(scenario, score(simulation, estimates)))
        plot(simulation, estimates, config.filter).savefig(scratch / picture)
    print(f"plot:        {arguments.out / picture}")
    return 0


def _speed(given: float | None, duration: float) -> float:
    if given is not None and not 0.01 <= given <= 10_000:
        raise FusionError(f"--speed is {given:g}. Give 0.01 to 10000.")
    return given or demo_speed(duration)


def _domain(given: int | None) -> int:
    if given is not None and not 0 <= given <= SPARE_DOMAINS[-1]:
        raise FusionError(f"--domain is {given}. Give 0 to {SPARE_DOMAINS[-1]}.")
    return random.choice(SPARE_DOMAINS) if given is None else given
