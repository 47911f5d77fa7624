"""What chooses a simulated run: options of the commands, and parameters of the simulator node."""

import math
from dataclasses import dataclass

from kf_fusion.scenarios.catalog import DEFAULT, find_scenario
from kf_fusion.scenarios.simulation import Faults, Simulation, parse_outage, simulate
from kf_fusion.settings import setting

#: A demo is sped up to last this many seconds at most, and at least this many times.
REAL_SECONDS, SLOWEST = 5.0, 10.0


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """A scenario, its seed and its faults."""

    scenario: str = setting(DEFAULT, "One that `kf-fusion simulate --list` names.")
    seed: int = setting(0, "The same seed gives the same run.")
    duration: float | None = setting(None, "In place of the scenario's own.", unit="s")
    dropout: float = setting(0.0, "The probability that a reading is lost.")
    outliers: float = setting(0.0, "The probability that a reading is 10 to 50 sigmas off.")
    outage: tuple[str, ...] = setting((), "Seconds of the run without readings, each as FROM:TO.")
    delay: float = setting(0.0, "How long after their stamps readings arrive.", unit="s")
    stamp_lag: float = setting(0.0, "How long after they were taken they are stamped.", unit="s")
    faulty: tuple[str, ...] = setting((), "The sensors with these faults; by default all.")

    def simulate(self) -> Simulation:
        outages = tuple(map(parse_outage, self.outage))
        faults = Faults(
            self.dropout, outages, self.outliers, self.delay, self.stamp_lag, tuple(self.faulty)
        )
        return simulate(find_scenario(self.scenario), self.seed, faults, self.duration)


@dataclass(frozen=True, kw_only=True)
class SimulatorSettings(RunSettings):
    speed: float = setting(1.0, "Times real time; any but 1 needs /clock.", low=0.01, high=10_000.0)
    clock: bool = setting(False, "Publish /clock at speed 1 too, and not use the system's time.")
    wait: float = setting(5.0, "How long to wait for subscribers at most.", unit="s", low=0.0)
    report: bool = setting(False, "Log the progress, and at the end the fusion node's errors.")


def demo_speed(duration: float) -> float:
    """The pace at which a run of so many seconds is soon over."""
    return float(max(SLOWEST, math.ceil(duration / REAL_SECONDS)))
