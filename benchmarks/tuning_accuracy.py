"""Error after `init` and after `tune`, on the public logs in KF_FUSION_DATA, or the named ones.

Every command sees a copy of the log without its truth. The data's own score.py scores the replay.
"""

import os
import runpy
import sys
import tempfile
from pathlib import Path

from benchmarks.accuracy import LOGS
from benchmarks.tuning_time import drafted, kf_fusion


def row(data: Path, name: str, scratch: Path) -> str:
    """One log's line of the table."""
    score, log = runpy.run_path(str(data / "score.py"))["score"], data / "logs" / name
    (first, blind), tuned, cells = drafted(log, scratch), scratch / "tuned.yaml", []
    kf_fusion("tune", first, blind, "--out", tuned)
    for config in (first, tuned):
        kf_fusion("replay", config, blind, "--out", scratch / "out")
        cells.append("{:.3g} m, {:.0%}".format(*score(scratch / "out" / "estimate.csv", log)))
    return f"| {name} | {' | '.join(cells)} |"


def main() -> None:
    """Print the table."""
    if "KF_FUSION_DATA" not in os.environ:
        sys.exit("Set KF_FUSION_DATA to the folder that holds logs/ and score.py.")
    print("| Log | After init | After tune |\n|---|---|---|")
    for name in sys.argv[1:] or LOGS.values():
        with tempfile.TemporaryDirectory() as scratch:
            print(row(Path(os.environ["KF_FUSION_DATA"]), name, Path(scratch)), flush=True)


if __name__ == "__main__":
    main()
