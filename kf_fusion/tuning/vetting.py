"""Runs a draft of `init` on a part of its log, beside the other models that could serve."""

from kf_fusion.config import Config, parse_config
from kf_fusion.config.writing import Draft
from kf_fusion.errors import FusionError
from kf_fusion.logs.log import Log
from kf_fusion.tuning import structure
from kf_fusion.tuning.bench import Bench
from kf_fusion.tuning.recording import load_recording
from kf_fusion.tuning.search import Candidate, Search
from kf_fusion.tuning.workers import on_cores
from kf_fusion.tuning.yardstick import has_diverged

#: The measurements that are run. So few take less time on NumPy than compiling would.
MOST = 3000


def vet(draft: Draft, log: Log) -> list[str]:
    """Give the draft the model that predicts withheld readings best. Return what to tell of it."""
    config = parse_config(draft.parameters).with_values({"compiled": False})
    try:
        recordings = [load_recording(config, log, most=MOST)]
        with on_cores(recordings, 1) as runner:
            best, warnings = _best(Search(Bench(recordings, runner), fits=False), config)
    except FusionError as error:
        return [f"A trial of this config showed nothing: {error}"]
    config, changes, _ = best.best.entry
    for change in changes:
        draft.comments[change.key] = f"Chosen by trial: {change.text}."
    draft.parameters = config.with_values({"compiled": None}).parameters
    return [*(f"Chosen by trial: {change.text}." for change in changes), *warnings]


def _best(search: Search, config: Config) -> tuple[Candidate, list[str]]:
    own = search.begin(config)
    best = search.improve(own, structure.OF_MODEL)
    change = structure.plain_filter(own.fusion)
    plain = change and search.changed(own, change)
    if not (plain and has_diverged(best.scores, plain.scores)):
        return best, []
    if all(sensor.is_global for sensor in own.fusion.sensors.values()):
        return plain, []
    return best, [
        "In a trial, a plain filter on the locating sensors alone predicted far better. Another "
        "sensor may have the wrong unit, sign, mount or clock: `kf-fusion replay` says which."
    ]
