"""Gets a track from a config, a result, a file of poses or a topic."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.compare.track import COLUMNS, SPREAD, Frame, Track, make_track
from kf_fusion.compare.tum import read_tum
from kf_fusion.config import Config
from kf_fusion.diagnosis.units import world_frame
from kf_fusion.errors import FusionError, suggestion
from kf_fusion.fields import GEODETIC
from kf_fusion.logs.log import Log, Progress, Stream
from kf_fusion.logs.opening import open_log
from kf_fusion.logs.side_files import RESULTS, SUFFIXES, find_table, read_datum
from kf_fusion.logs.tables.bodies import BODY_MARK, one_body
from kf_fusion.logs.tables.stamps import read_stamps
from kf_fusion.logs.tables.table import Table
from kf_fusion.measurement import Measurement
from kf_fusion.replay.blocks import BlockFilter
from kf_fusion.replay.run import ESTIMATE
from kf_fusion.rotations import Triple

#: A larger table is thinned to this many bytes, to bound the memory.
LARGEST_TABLE = 30_000_000
#: A filter with no sensor of position counts from wherever the recording begins.
FROM_THE_START = Frame("the filter's own odom")
#: A track's columns that a message has under another name.
_OF_TWIST = {"speed": "vx", "yaw_rate": "wz"}


def is_config(text: str) -> bool:
    return Path(text).suffix.lower() in (".yaml", ".yml") and Path(text).name != "metadata.yaml"


def run_config(name: str, config: Config, log: Log, progress: Progress | None = None) -> Track:
    """The track that `replay` would write."""
    run = BlockFilter(log.complete(config))
    fusion = run.fusion
    log.connect(fusion)
    if not {"x", "y"} <= set(fusion.names):
        raise FusionError(f"{name}: its model has no x and y, so it gives no track to compare.")
    states = [state for state in COLUMNS if state in fusion.names and state not in SPREAD]
    indices, (x, y) = list(map(fusion.names.index, states)), map(fusion.names.index, "xy")
    stamps, rows = [], []
    for block in run.run(log.blocks(fusion, progress)):
        spread = (block.covariance(*pair) for pair in ((x, x), (y, y), (x, y)))
        stamps.append(block.stamps)
        rows.append(np.column_stack([block.means[:, indices], *spread]))
    if not sum(map(len, stamps)):
        raise FusionError(f"{name} gives no estimate on {log.path}. `kf-fusion replay` says why.")
    frame = FROM_THE_START
    if any(sensor.is_global and sensor.settings.enabled for sensor in fusion.sensors.values()):
        is_stated = fusion.config.datum.latitude is not None
        frame = _filters_frame(world_frame(fusion), fusion.datum.origin, is_stated)
    columns = dict(zip((*states, *SPREAD), np.vstack(rows).T, strict=True))
    return replace(
        make_track(name, "config", frame, np.concatenate(stamps), columns), config=config
    )


def track_file(text: str) -> Path:
    """The file that a name stands for, if it is a file or a result folder."""
    result = Path(text, f"{ESTIMATE}.csv")
    return result if result.is_file() else Path(text)


def read_track(text: str, log: Log) -> Track:
    """A result, a file of poses, a topic of the log, or the track of another recording."""
    path = track_file(text)
    suffix = path.suffix.lower() if path.is_file() else ""
    if suffix == ".tum" or (suffix in SUFFIXES and path.stem in (*RESULTS, "truth")):
        return _from_file(text, path, log)
    if suffix in (*SUFFIXES, ".txt"):
        # Fixes, and whatever is no plain table of poses, are left to the readers of devices' files.
        with suppress(FusionError):
            if not (track := _from_file(text, path, log)).frame.datum:
                return track
    elif _matching(streams := log.streams(), text) or not _recording_and_topic(text):
        return _from_stream(text, log, streams, text, _logs_frame(log))
    recording, topic = _recording_and_topic(text) or (text, "")
    with open_log(recording) as other:
        streams = other.streams()
        names = [stream.name for stream in streams if _is_track(stream)]
        if not names:
            raise FusionError(f"{recording} holds no x and y, nor latitude and longitude.")
        if not topic and len(names) > 1:
            raise FusionError(f"name one track of {text}, as {text}:NAME. {suggestion('', names)}")
        return _from_stream(text, other, streams, topic or names[0], Frame())


def _recording_and_topic(text: str) -> tuple[str, str] | None:
    """RECORDING or RECORDING:TOPIC in its two parts, if there is such a recording."""
    for recording, topic in ((text, ""), text.rpartition(":")[::2]):
        paths = recording, recording.rpartition(BODY_MARK)[0]
        if any(each and Path(each).exists() for each in paths):
            return recording, topic
    return None


def logs_truth(log: Log) -> Track | None:
    """The recording's truth.csv, if it has one with positions."""
    path = find_table(log.path, "truth")
    try:
        return _from_file(path.name, path, log) if path else None
    except FusionError as error:
        log.warn(f"{error} The tracks are compared without it.")
        return None


def _from_file(name: str, path: Path, log: Log) -> Track:
    is_result = path.stem in RESULTS and path.with_name("summary.json").is_file()
    frame = _results_frame(path.with_name("summary.json")) if is_result else Frame()
    if (truth := find_table(log.path, "truth")) and truth.samefile(path):
        frame = _logs_frame(log)
    is_table = path.suffix.lower() in SUFFIXES
    content = _read_table(path, log) if is_table else read_tum(path)
    return make_track(name, "result" if is_result else "file", frame, *content)


def _read_table(path: Path, log: Log) -> tuple[Array, dict[str, Array]]:
    every = path.stat().st_size // LARGEST_TABLE + 1
    if every > 1:
        log.warn(f"{path} is large, so only one row in {every} is compared.")
    table = one_body(Table(path, log.warn, every=every), None)
    found = {name: table.find(name) for name in (*COLUMNS, *GEODETIC)}
    columns = {
        name: table.numbers(at, 1 + (name in SPREAD))
        for name, at in found.items()
        if at is not None
    }
    return read_stamps(table), columns


def _from_stream(name: str, log: Log, streams: list[Stream], topic: str, of_files: Frame) -> Track:
    matches, tracks = _matching(streams, topic), [each.name for each in streams if _is_track(each)]
    # A stream lists the fields of its first messages, but a receiver may find its fix later.
    messages = log.sample(matches[0].name) if len(matches) == 1 and _is_single(matches[0]) else []
    readings = [each for each in messages if not each.fault]
    if not (readings and _has_place(readings[0].fields or ())):
        problem = "holds no positions in" if len(matches) == 1 else "is no file, nor one topic of"
        raise FusionError(f"'{topic}' {problem} {log.path}. {suggestion(topic, tracks)}")
    (stream,) = matches
    stamps = np.array([each.stamp for each in readings], dtype=np.int64)
    frame = Frame(stream.frames[0].lstrip("/")) if stream.frames else Frame()
    frame = frame if stream.message else of_files
    track = make_track(
        name, "topic" if stream.message else "file", frame, stamps, _columns(readings)
    )
    if len(stream.frames) > 1 and not track.frame.datum:
        raise FusionError(
            f"{stream.name} changes between the frames {' and '.join(stream.frames[:2])}, so it is "
            "no single track. Does it have two publishers?"
        )
    return replace(track, left_out=len(messages) - len(track.stamps))


def _columns(readings: Sequence[Measurement]) -> dict[str, Array]:
    fields = list(readings[0].fields or ())
    values = np.array([each.values for each in readings], dtype=float)
    found = dict(zip(fields, values.T, strict=True))
    if "yaw" in found:
        found |= {name: found[field] for name, field in _OF_TWIST.items() if field in found}
    if {"x", "y"} <= found.keys():
        x, y = map(fields.index, "xy")
        spreads = [each.covariance_matrix(len(fields))[[x, y, x], [x, y, y]] for each in readings]
        found |= zip(SPREAD, np.transpose(spreads), strict=True)
    return found


def _matching(streams: list[Stream], topic: str) -> list[Stream]:
    """The stream of that name, or else those of that name in some namespace."""
    wanted = f"/{topic.lstrip('/')}"
    exact = [each for each in streams if f"/{each.name.lstrip('/')}" == wanted]
    return exact or [each for each in streams if each.name.endswith(wanted) and topic != wanted]


def _is_track(stream: Stream) -> bool:
    return _has_place(stream.fields) and _is_single(stream)


def _has_place(fields: Sequence[str]) -> bool:
    return {"x", "y"} <= set(fields) or set(GEODETIC[:2]) <= set(fields)


def _is_single(stream: Stream) -> bool:
    return not (stream.message or "").endswith(("Array", "PointCloud2"))


def _filters_frame(name: str, datum: Triple | None, is_stated: bool) -> Frame:
    """A map that begins at the first fix is not the recording's frame of that name."""
    return Frame(None, datum, is_stated) if datum else Frame(name, None, True)


def _results_frame(path: Path) -> Frame:
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        name, place = summary.get("frame", "map"), summary["datum"]
        datum = _triple(place) if place else None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise FusionError(
            f"{path} is not as replay wrote it. Replay again, or remove it."
        ) from None
    return FROM_THE_START if name == "odom" else _filters_frame(name, datum, False)


def _logs_frame(log: Log) -> Frame:
    path = find_table(log.path, "datum")
    return Frame(None, _triple(read_datum(path, log.warn)) if path else None, True)


def _triple(place: dict[str, float]) -> Triple:
    return float(place["latitude"]), float(place["longitude"]), float(place.get("altitude", 0.0))
