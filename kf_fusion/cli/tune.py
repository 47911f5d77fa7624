"""kf-fusion tune: fit a config's numbers, and its structure, to logs."""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from kf_fusion.config import load_config
from kf_fusion.config.comments import read_comments
from kf_fusion.errors import FusionError
from kf_fusion.files.atomic import refuse_overwriting
from kf_fusion.files.text import decode_text
from kf_fusion.init_config.drafting import SIGNATURE
from kf_fusion.logs.opening import open_log
from kf_fusion.tuning.recording import load_recording
from kf_fusion.tuning.summary import terminal_lines, tuned_draft
from kf_fusion.tuning.tuner import Progress, Tuner
from kf_fusion.tuning.workers import on_cores, on_dask, usable_cores

#: These have no likelihood that their noise settings govern.
UNTUNABLE_FILTERS = ("gh", "histogram")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="it is left as it is")
    parser.add_argument("logs", type=Path, nargs="+", metavar="LOG", help="log folders or bags")
    parser.add_argument("--out", type=Path, required=True, metavar="CONFIG", help="file to write")
    parser.add_argument("--truth", action="store_true", help="also fit to each log's truth.csv")
    parser.add_argument(
        "--structure",
        action=argparse.BooleanOptionalAction,
        help="also try other models and states; by default only for a config from init",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="processes; by default one a core")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def run(arguments: argparse.Namespace) -> int:
    """Fit, show before and after, and write the tuned config."""
    config, out = load_config(arguments.config), arguments.out
    jobs = usable_cores() if arguments.jobs is None else min(arguments.jobs, 4 * usable_cores())
    if jobs < 1:
        raise FusionError(f"--jobs is {jobs}. Give 1 or more.")
    if config.filter in UNTUNABLE_FILTERS:
        raise FusionError(f"{config.source}: filter {config.filter} cannot be tuned. Choose ekf.")
    _require_writable(out)
    recordings = []
    for path in arguments.logs:
        with open_log(path) as log:
            refuse_overwriting([out], [arguments.config, *log.files()])
            recordings.append(load_recording(config, log, arguments.truth))
    comments = read_comments(decode_text(arguments.config.read_bytes()), config.source)
    is_drafted = SIGNATURE in " ".join(line.lstrip("# ") for line in comments.header)
    restructure = is_drafted if arguments.structure is None else arguments.structure
    address = arguments.scheduler
    workers = on_dask(recordings, address) if address else on_cores(recordings, jobs)
    with workers as runner, _progress() as progress:
        tuning = Tuner(recordings, runner, progress, restructure).run(config)
    tuned_draft(config, comments, tuning, [path.resolve().name for path in arguments.logs]).write(
        out
    )
    print(*terminal_lines(tuning), f"Wrote {out}", sep="\n")
    return 0


def _require_writable(out: Path) -> None:
    """Raise before the fit if the output cannot be written."""
    if out.is_dir():
        raise FusionError(f"{out} is a folder. Give --out the name of a file.")
    folder = next(parent for parent in out.absolute().parents if parent.exists())
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        raise FusionError(
            f"{folder} is not a folder that can be written to. Change --out."
        ) from None


@contextmanager
def _progress() -> Iterator[Progress]:
    """A count of runs on a terminal, and elsewhere a line for each stage."""
    with tqdm(desc="Fitting", unit=" runs", leave=False, disable=None) as bar:
        current = ""

        def show(stage: str) -> None:
            nonlocal current
            if stage != current:
                current = stage
                bar.set_description(f"Fitting: {stage}")
                if bar.disable:
                    print(f"Fitting: {stage}", file=sys.stderr, flush=True)
            bar.update()

        yield show
