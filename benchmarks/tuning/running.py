"""One run: `init`, `tune` and `replay` on a recording that has no truth."""

import re
import shutil
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.tuning.baselines import baselines
from benchmarks.tuning.cases import Case
from benchmarks.tuning.commands import CommandError, kf_fusion
from benchmarks.tuning.scoring import Score, score
from benchmarks.tuning.tables import write_table

#: An error of this many times the baseline's is a divergence, and so is any failure.
DIVERGED = 10.0


@dataclass
class Result:
    """A run's scores and its commands' seconds, by stage: init, tune, smoothed."""

    name: str
    raw: float | None
    baseline: float
    scores: dict[str, Score] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)

    @property
    def ratio(self) -> float | None:
        """The error after `tune` over that after `init`, if both ran."""
        if "tune" not in self.scores or self.scores["init"].failure:
            return None
        return self.scores["tune"].rmse / self.scores["init"].rmse

    @property
    def diverged(self) -> list[str]:
        """The stages that failed, or whose error is far beyond the baseline's."""
        limit = DIVERGED * self.baseline
        return [stage for stage, each in self.scores.items() if not each.rmse <= limit]

    def __str__(self) -> str:
        cells = [f"raw {self.raw:.3g} m"] if self.raw is not None else []
        for stage, each in self.scores.items():
            took = f" ({self.seconds[stage]:.1f} s)" if stage in self.seconds else ""
            cells.append(f"{stage} {each}{took}")
        cells += [f"ratio {self.ratio:.2f}"] if self.ratio else []
        cells += ["DIVERGED"] if self.diverged else []
        return " | ".join([self.name, *cells])


def run(
    case: Case, init_only: bool = False, smooth: bool = False, keep: Path | None = None
) -> Result:
    """Run a case. `smooth` applies to the last config. `keep` gets a copy of the run's files."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, log = Path(scratch), Path(scratch, "log")
        tables = case.record(log)
        result = Result(case.name, *baselines(tables))
        stages = {"init": ["init", log], "tune": ["tune", folder / "init.yaml", log, "--jobs", 1]}
        last = "init" if init_only else "tune"
        for stage, words in stages.items():
            config, out, start = folder / f"{stage}.yaml", folder / stage, time.perf_counter()
            flags = ["--smooth"] if smooth and stage == last else []
            try:
                kf_fusion(*words, "--out", config, transcript=folder / f"{stage}.txt")
                result.seconds[stage] = time.perf_counter() - start
                kf_fusion("replay", config, log, "--out", out, *flags)
                result.scores[stage] = score(out / "estimate.csv", tables["truth"])
                if flags:
                    result.scores["smoothed"] = score(out / "smoothed.csv", tables["truth"])
            except CommandError as error:
                result.scores[stage] = Score(failure=str(error))
            if stage == last or not config.exists():
                break
        if keep:
            # The truth lies beside the log, so that a command run by hand cannot see it either.
            write_table(folder / "truth.csv", tables["truth"])
            shutil.copytree(folder, keep / re.sub(r"\W", "_", case.name), dirs_exist_ok=True)
    return result
