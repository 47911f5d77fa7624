"""The yardstick's errors of several configs on one log, for `kf-fusion compare`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.config import Config
from kf_fusion.logs.log import Log
from kf_fusion.tuning.bench import Bench
from kf_fusion.tuning.recording import Recording, load_recording
from kf_fusion.tuning.stretches import choose_stretches
from kf_fusion.tuning.trial import Task
from kf_fusion.tuning.workers import on_cores
from kf_fusion.tuning.yardstick import scores


class Withheld(NamedTuple):
    """How one locating sensor's withheld readings were predicted, in stretches of one length."""

    sensor: str
    seconds: float
    #: The mean, in metres. It is infinite if the filter failed.
    error: float


def withheld_errors(configs: Mapping[str, Config], log: Log) -> dict[str, list[Withheld]]:
    """By the config's name. Configs with the same locating sensors get the same stretches."""
    recordings = {name: load_recording(config, log) for name, config in configs.items()}
    others = (each.stamps[~each.stretches.withheld] for each in recordings.values())
    most = max(others, key=len, default=np.empty(0, np.int64))
    return {
        name: list(_errors(configs[name], _beside(each, most))) for name, each in recordings.items()
    }


def _beside(recording: Recording, others: Array) -> Recording:
    """With the stretches that it would get if its other sensors had these stamps.

    A config with fewer sensors would otherwise get shorter stretches, and so smaller errors.
    """
    withheld = recording.stretches.withheld
    if not withheld.any():
        return recording
    own = np.flatnonzero(~withheld)
    stamps = np.concatenate([recording.stamps, others[len(own) :]])
    stamps[own] = others[: len(own)]
    locating = [rows for rows in recording.rows.values() if withheld[rows].any()]
    stretches = choose_stretches(stamps, recording.series, recording.fresh, locating)
    return replace(recording, stretches=stretches._replace(withheld=withheld))


def _errors(config: Config, recording: Recording) -> Iterator[Withheld]:
    if not len(recording.stretches.rows):
        return
    with on_cores([recording], 1) as runner:
        bench = Bench([recording], runner)
        (trial,) = bench.run([Task(config.parameters)])
    for name, score in scores(bench, trial).items():
        pairs = zip(bench.stretches(name), score.errors, strict=False)
        yield from (Withheld(name, *pair) for pair in pairs)
