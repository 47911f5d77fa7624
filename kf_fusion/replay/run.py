"""Runs a filter over a recording, streams its estimates to files and statistics, and sums up."""

import gc
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from kf_fusion.config import Config
from kf_fusion.diagnosis.catalogue import Diagnosis, Finding, Level
from kf_fusion.diagnosis.fault_findings import fault_findings
from kf_fusion.diagnosis.physical_checks import PhysicalChecks, estimate_findings
from kf_fusion.diagnosis.recording_checks import mounting_findings
from kf_fusion.diagnosis.run_checks import gap_findings, run_findings, truth_findings
from kf_fusion.diagnosis.units import world_frame
from kf_fusion.errors import FusionError
from kf_fusion.fields import GEODETIC
from kf_fusion.logs.log import Log, Progress
from kf_fusion.progress import stage
from kf_fusion.replay.blocks import Block, BlockFilter, BlockSmoother
from kf_fusion.replay.estimates import EstimateReader, Estimates
from kf_fusion.replay.exports import NEED_ROWS, WRITERS
from kf_fusion.replay.scores import Score, Scorer, Truth, read_truth
from kf_fusion.replay.statistics import RunStatistics, Trajectory

ESTIMATE, SMOOTHED = "estimate", "smoothed"
LEVEL_NAMES = {Level.OK: "note", Level.WARN: "warning", Level.ERROR: "problem"}
#: In bytes. glibc heeds none of 32 MiB or more.
LARGE_ALLOCATION = 30 << 20


@contextmanager
def _thrifty_memory() -> Iterator[None]:
    """Collect garbage less often, as steps are many and hold no cycles; and reuse freed blocks."""
    # glibc gives back to the system what exceeds twice the largest allocation yet freed. Without
    # this one, the pages of each block's arrays would be faulted in anew.
    np.empty(LARGE_ALLOCATION, np.uint8)
    usual = gc.get_threshold()
    gc.set_threshold(50_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


class Replay:
    """One run of a config on a log, and its results."""

    @_thrifty_memory()
    def __init__(self, config: Config, log: Log) -> None:
        self.log = log
        self._filter = BlockFilter(log.complete(config))
        self.fusion = self._filter.fusion
        self.sources = log.connect(self.fusion)
        self.statistics = RunStatistics(self.fusion)
        self.checks = PhysicalChecks(self.fusion)
        self.truth = self._read_truth()
        #: Both by the name of the series: ESTIMATE, and SMOOTHED if there is one.
        self.trajectories: dict[str, Trajectory] = {}
        self.scores: dict[str, Score] = {}

    @_thrifty_memory()
    def run(
        self,
        folder: Path,
        formats: Sequence[str] = ("csv",),
        smoothing: bool = False,
        progress: Progress | None = None,
    ) -> None:
        """Write each series into the folder, in each format.

        Smoothing keeps its steps there too, as the system's temporary folder is often in memory.
        """
        blocks = self._filtered(progress)
        reader = EstimateReader(self.fusion.assembly, not NEED_ROWS.isdisjoint(formats))

        def read(block: Block) -> Estimates:
            return reader.read(block.table.stamps, block.table.rows, block.table.means)

        if not smoothing:
            self._write(ESTIMATE, map(read, blocks), folder, formats)
            return
        with closing(BlockSmoother(self.fusion, folder)) as smoother:
            self._write(ESTIMATE, map(read, map(smoother.keep, blocks)), folder, formats)
            with stage("Smoothing") as smoothed:
                self._write(SMOOTHED, smoother.run(reader, smoothed), folder, formats)

    def findings(self) -> list[Finding]:
        """The findings of the finished run, the most severe first."""
        fusion, score = self.fusion, self.scores.get(ESTIMATE)
        found: list[Finding] = []
        for name in self.sources:
            sensor = self.statistics.sensors[name]
            spells, fused = fusion.fault_log.spells(name), fusion.sensors[name].fused
            found += fault_findings(spells, fused, self.statistics.origin)
            found += run_findings(fusion.counters[name], sensor.innovations)
            found += gap_findings(name, sensor.period, *sensor.outage(self.statistics.duration))
            found += self.checks.heading_findings(name)
        if self.trajectories[ESTIMATE].count:
            found += estimate_findings(fusion)
            found += truth_findings(score.coverage if score else None) if self.truth else ()
            found += score.findings(self.statistics.origin) if score else ()
        else:
            found.append(Diagnosis.NO_ESTIMATE(what=fusion.waiting_for or "a usable measurement"))
        # Gravity is judged at the start, where robots stand level, and not in the last manoeuvre.
        found += mounting_findings(self.log, fusion, self.sources)
        return sorted(found, key=lambda finding: -finding.level)

    def _filtered(self, progress: Progress | None) -> Iterable[Block]:
        for block in self._filter.run(self.log.blocks(self.fusion, progress)):
            self.statistics.add(block)
            for step in block.steps if self.checks.has_headings else ():
                self.checks.add(step)
            yield block

    def _write(
        self, name: str, blocks: Iterable[Estimates], folder: Path, formats: Sequence[str]
    ) -> None:
        trajectory = self.trajectories[name] = Trajectory(self.fusion)
        scorer = Scorer(self.truth, self.fusion) if self.truth else None
        with ExitStack() as files:
            sinks = [
                files.enter_context(WRITERS[suffix](folder / f"{name}.{suffix}", self.fusion))
                for suffix in formats
            ]
            sinks += [scorer.add] if scorer else []
            for block in (each for each in blocks if len(each.stamps)):
                trajectory.add(block, self.statistics.origin)
                for sink in sinks:
                    sink(block)
        if scorer and (score := scorer.score()):
            self.scores[name] = score

    def _read_truth(self) -> Truth | None:
        try:
            return read_truth(self.log, self.fusion.names)
        except FusionError as error:
            self.log.warn(f"{error} The estimate is not scored.")
            return None


def summary(replay: Replay, findings: Sequence[Finding]) -> dict[str, Any]:
    fusion, origin = replay.fusion, replay.fusion.datum.origin
    return {
        "sensors": {
            name: {"received": counter.received, "fused": counter.fused, "dropped": counter.dropped}
            for name, counter in fusion.counters.items()
        },
        "duration": replay.statistics.duration,
        "estimates": replay.trajectories[ESTIMATE].count,
        "datum": origin and dict(zip(GEODETIC, origin, strict=True)),
        "frame": world_frame(fusion),
        "calibration": {
            name: {"value": value, "sigma": sigma}
            for name, (value, sigma) in fusion.calibration.items()
        },
        "scores": {
            name: {"rmse": score.rmse, "coverage": score.coverage, "states": score.rmse_by_state}
            for name, score in replay.scores.items()
        },
        "findings": [
            {"level": LEVEL_NAMES[level], "sensor": sensor or None, "title": title, "text": text}
            for level, title, text, sensor in findings
        ],
        "warnings": replay.log.warnings,
    }


def terminal_lines(replay: Replay, findings: Sequence[Finding]) -> Iterator[str]:
    """Counts, scores and findings."""
    width = max(map(len, replay.fusion.counters))
    for name, counter in replay.fusion.counters.items():
        dropped = f" ({describe_drops(counter.dropped)})" if counter.dropped else ""
        yield f"{name:{width}}  {counter.fused} of {counter.received} fused{dropped}"
    for name, score in replay.scores.items():
        yield f"{name}: {score}"
    for finding in findings:
        yield f"{LEVEL_NAMES[finding.level]}: {finding}"


def describe_drops(dropped: dict[str, int]) -> str:
    """Counts by reason, the largest first."""
    ordered = sorted(dropped.items(), key=lambda item: -item[1])
    return ", ".join(f"{count} {reason}" for reason, count in ordered)
