"""kf-fusion replay: fuse a log folder or a bag, and write the results."""

import argparse
import json
import logging
from pathlib import Path

from kf_fusion.config import load_config
from kf_fusion.errors import FusionError
from kf_fusion.files.atomic import refuse_overwriting, staged_folder
from kf_fusion.logs.opening import LOG_HELP, open_log
from kf_fusion.progress import stage
from kf_fusion.replay.exports import WRITERS
from kf_fusion.replay.run import ESTIMATE, SMOOTHED, Replay, summary, terminal_lines
from kf_fusion.report.page import report

SUMMARY, REPORT = "summary.json", "report.html"
ON_REQUEST = {
    "tum": "also write the poses in the TUM format, for evo",
    "geojson": "also write the track as GeoJSON, for maps",
    "mcap": "also write the odometry as an MCAP bag file",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG")
    parser.add_argument("log", type=Path, metavar="LOG", help=LOG_HELP)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    parser.add_argument("--smooth", action="store_true", help="also write smoothed.csv")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a setting, as in filter=ukf or sensors.gps.sigma=2",
    )
    for name, description in ON_REQUEST.items():
        parser.add_argument(f"--{name}", action="store_true", help=description)


def run(arguments: argparse.Namespace) -> int:
    """Replay. Where the filter never starts, the report says why and the status is 2."""
    config, out = load_config(arguments.config, arguments.set), arguments.out
    formats = ["csv", *(name for name in ON_REQUEST if getattr(arguments, name))]
    series = [ESTIMATE, SMOOTHED] if arguments.smooth else [ESTIMATE]
    results = [out / f"{name}.{suffix}" for name in series for suffix in formats]
    with open_log(arguments.log) as log:
        replay = Replay(config, log)
        _check_formats(replay, formats)
        refuse_overwriting(
            [*results, out / SUMMARY, out / REPORT], [arguments.config, *log.files()]
        )
        with staged_folder(out) as scratch:
            with stage("Fusing") as progress:
                replay.run(scratch, formats, arguments.smooth, progress)
            findings = replay.findings()
            text = json.dumps(summary(replay, findings), indent=2)
            (scratch / SUMMARY).write_text(text + "\n", encoding="utf-8")
            (scratch / REPORT).write_bytes(report(replay, findings, arguments.set))
    _mention_leftovers(out, results)
    print("\n".join(terminal_lines(replay, findings)), flush=True)
    if not replay.trajectories[ESTIMATE].count:
        raise FusionError(f"{arguments.log} gave no estimate. {findings[0]}")
    print(f"Wrote {', '.join(path.name for path in results)} and {SUMMARY}. Open {out / REPORT}")
    return 0


def _check_formats(replay: Replay, formats: list[str]) -> None:
    fusion = replay.fusion
    if len(formats) > 1 and not fusion.has_pose:
        raise FusionError(f"--{formats[1]} needs a model with a position. Leave the flag out.")
    streams = (stream for streams in replay.sources.values() for stream in streams)
    on_globe = any(
        {"latitude", "sat_x"} & set(s.fields) or "NavSatFix" in str(s.message) for s in streams
    )
    if "geojson" in formats and not (fusion.datum.origin or on_globe):
        raise FusionError(
            "--geojson needs the map's place on the globe. Set datum.latitude and datum.longitude."
        )


def _mention_leftovers(out: Path, results: list[Path]) -> None:
    possible = (out / f"{name}.{suffix}" for name in (ESTIMATE, SMOOTHED) for suffix in WRITERS)
    for path in possible:
        if path not in results and path.exists():
            logging.getLogger(__name__).warning("%s is left from an earlier run.", path)
