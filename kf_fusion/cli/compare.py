"""kf-fusion compare: put several tracks of one recording side by side."""

import argparse
import json
import math
from pathlib import Path

from kf_fusion.compare.alignment import AUTO, POLICIES
from kf_fusion.compare.comparison import Comparison
from kf_fusion.compare.page import comparison_page
from kf_fusion.compare.sources import is_config, logs_truth, read_track, run_config, track_file
from kf_fusion.compare.summary import as_json, terminal_lines
from kf_fusion.compare.track import Track
from kf_fusion.compare.tum import tum_text
from kf_fusion.config import load_config
from kf_fusion.errors import FusionError
from kf_fusion.files.atomic import refuse_overwriting, staged_folder
from kf_fusion.logs.log import Log
from kf_fusion.logs.opening import LOG_HELP, open_log
from kf_fusion.progress import stage

FIGURES, PAGE = "comparison.json", "comparison.html"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help=LOG_HELP)
    parser.add_argument(
        "tracks",
        nargs="+",
        metavar="TRACK",
        help="a config to run on it, one of its topics, a folder that replay wrote, a CSV or TUM "
        "file of poses, or OTHER_LOG[:TOPIC]",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    truth = parser.add_mutually_exclusive_group()
    truth.add_argument("--truth", metavar="TRACK", help="the truth; by default LOG's truth.csv")
    truth.add_argument("--no-truth", action="store_true", help="compare as if there were none")
    parser.add_argument(
        "--align",
        choices=POLICIES,
        default=AUTO,
        help="when to fit a track onto the truth; auto does so if their frames differ",
    )
    parser.add_argument(
        "--skip", type=float, default=0.0, metavar="SECONDS", help="leave the start unscored"
    )
    parser.add_argument(
        "--delta", type=float, metavar="METRES", help="the stretch of the relative error"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a setting in every config",
    )
    parser.add_argument(
        "--tum", action="store_true", help="also write the poses that were compared, for evo"
    )


def run(arguments: argparse.Namespace) -> int:
    _check(arguments)
    with open_log(arguments.log) as log:
        tracks, truth = _tracks(arguments, log)
        if not truth and len(tracks) < 2 and not tracks[0].config:
            raise FusionError(
                f"there is nothing to compare {tracks[0].name} with. Add a track, or --truth."
            )
        comparison = Comparison(
            log, tracks, truth, arguments.align, arguments.skip, arguments.delta
        )
        if not truth:
            with stage("Withholding stretches"):
                comparison.withhold()
        files = {
            FIGURES: json.dumps(as_json(comparison), indent=2).encode() + b"\n",
            PAGE: comparison_page(comparison, arguments.set),
        } | (_tum_files(comparison) if arguments.tum else {})
        inputs = map(track_file, filter(None, [*arguments.tracks, arguments.truth]))
        refuse_overwriting((arguments.out / name for name in files), [*inputs, *log.files()])
    with staged_folder(arguments.out) as scratch:
        for name, content in files.items():
            (scratch / name).write_bytes(content)
    print("\n".join(terminal_lines(comparison)))
    print(f"Wrote {', '.join(files)}. Open {arguments.out / PAGE}")
    return 0


def _check(arguments: argparse.Namespace) -> None:
    names = [*arguments.tracks, arguments.truth or ""]
    if is_config(arguments.log):
        raise FusionError("give the recording first: kf-fusion compare LOG TRACK...")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise FusionError(f"{repeated[0]} is given twice. Leave one out.")
    if arguments.set and not any(map(is_config, names)):
        raise FusionError("--set changes configs, and none of the tracks is one.")
    if not 0.0 <= arguments.skip < 1e9:
        raise FusionError(f"--skip {arguments.skip}: give a number of seconds, from 0 up.")
    if arguments.delta is not None and not 0.0 < arguments.delta < math.inf:
        raise FusionError(f"--delta {arguments.delta}: give a number of metres above 0.")
    if arguments.out.exists() and not arguments.out.is_dir():
        raise FusionError(f"{arguments.out} is a file. Name a folder to write into.")


def _tracks(arguments: argparse.Namespace, log: Log) -> tuple[list[Track], Track | None]:
    """The configs run last, so that a mistake in any name shows at once."""
    names = [*arguments.tracks, *filter(None, [arguments.truth])]
    configs = {name: load_config(name, arguments.set) for name in filter(is_config, names)}
    found = {name: read_track(name, log) for name in names if name not in configs}
    for name, config in configs.items():
        with stage(f"Fusing {name}") as progress:
            found[name] = run_config(name, config, log, progress)
    truth = found.get(arguments.truth) or (None if arguments.no_truth else logs_truth(log))
    return [found[name] for name in arguments.tracks], truth


def _tum_files(comparison: Comparison) -> dict[str, bytes]:
    """Each track as it was scored, by its number, with the reference at the same stamps."""
    files = {}
    for number, aligned in enumerate(comparison.alignments.values(), 1):
        for word, each in zip(("track", "reference"), aligned.pair, strict=True):
            files[f"{word}{number}.tum"] = tum_text(each, comparison.parts)
    return files
