"""The runs of each part of the benchmark, and the recording that each run is given."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from benchmarks.tuning import variations
from benchmarks.tuning.commands import kf_fusion
from benchmarks.tuning.simulations import simulate, suite_of
from benchmarks.tuning.tables import SIDE_FILES, Table, read_folder, read_table, write_table


class Case(NamedTuple):
    """A public log or a variation of it; else a simulation; else a scenario of the manual."""

    name: str
    log: Path | None = None
    variation: str = ""
    seed: int = 0
    #: The arguments of `kf-fusion simulate`.
    scenario: tuple[str, ...] = ()

    def record(self, folder: Path) -> dict[str, Table]:
        """Write the recording, without its truth. Return its tables, with the truth."""
        if self.scenario:
            kf_fusion("simulate", *self.scenario, "--bag", "--seed", self.seed, "--out", folder)
            truth = read_table(folder / "truth.csv")
            (folder / "truth.csv").unlink()
            return {"truth": truth}
        tables = read_folder(self.log) if self.log else simulate(self.seed)
        if self.variation:
            tables = variations.vary(tables, self.variation)
        folder.mkdir(parents=True)
        for name in tables.keys() - {"truth"}:
            write_table(folder / f"{name}.csv", tables[name])
        return tables


def logs(data: Path) -> list[Case]:
    """Every public log that has a truth."""
    return [Case(path.parent.name, path.parent) for path in sorted(data.glob("logs/*/truth.csv"))]


def varied_logs(data: Path) -> list[Case]:
    """Every variation of every public log."""
    return [
        Case(f"{case.name}/{variation}", case.log, variation)
        for case in logs(data)
        for variation in variations.names(_columns(data / "logs" / case.name))
    ]


def simulations(seeds: Iterable[int]) -> list[Case]:
    """A random robot or target for each seed."""
    return [Case(f"{suite_of(seed)}/{seed}", seed=seed) for seed in seeds]


def readme(seeds: Iterable[int]) -> list[Case]:
    """The README's simulated bag for each seed."""
    scenario = ("woods_robot", "--duration", "300")
    return [Case(f"readme/{seed}", seed=seed, scenario=scenario) for seed in seeds]


def tutorial(seeds: Iterable[int]) -> list[Case]:
    """The tutorial's simulated bag for each seed. One long outage decides its error."""
    return [Case(f"tutorial/{seed}", seed=seed, scenario=("wheeled_robot",)) for seed in seeds]


def _columns(log: Path) -> dict[str, list[str]]:
    columns = {}
    for path in sorted(log.glob("*.csv")):
        if path.stem not in SIDE_FILES:
            with path.open() as file:
                columns[path.stem] = file.readline().strip().split(",")
    return columns
