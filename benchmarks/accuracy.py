"""Error on the public logs in KF_FUSION_DATA, with the configs in config/logs.

The filter sees a copy of each log without its truth. The data's own score.py then scores it.
"""

import contextlib
import io
import os
import runpy
import shutil
import sys
import tempfile
from pathlib import Path

from kf_fusion.cli.main import main as kf_fusion

CONFIGS = Path(__file__).resolve().parents[1] / "config" / "logs"
LOGS = {
    "car": "compiegne_car",
    "nclt": "nclt_2013-04-05",
    "plaza": "plaza2",
    "labyrinth": "labyrinth_uwb_a",
    "mrclam": "mrclam6_robot3",
    "udacity": "udacity_synthetic",
    "pseudorange": "berlin_pseudorange_b",
}


def scores(data: Path, name: str, out: Path, *flags: str) -> dict[str, tuple[float, float]]:
    """RMSE and the share inside the 95% ellipse, by the name of the output file."""
    score, log = runpy.run_path(str(data / "score.py"))["score"], data / "logs" / LOGS[name]
    with tempfile.TemporaryDirectory() as blind, contextlib.redirect_stdout(io.StringIO()):
        for table in log.glob("*.csv"):
            if table.name != "truth.csv":
                shutil.copyfile(table, Path(blind, table.name))
        if kf_fusion(["replay", str(CONFIGS / f"{name}.yaml"), blind, "--out", str(out), *flags]):
            raise RuntimeError(f"replay failed on {log}")
    kinds = ["estimate", "smoothed"] if "--smooth" in flags else ["estimate"]
    return {kind: score(out / f"{kind}.csv", log) for kind in kinds}


def main() -> None:
    """Print the table."""
    if "KF_FUSION_DATA" not in os.environ:
        sys.exit("Set KF_FUSION_DATA to the folder that holds logs/ and score.py.")
    data = Path(os.environ["KF_FUSION_DATA"])
    print("| Config | Log | EKF | UKF | Smoothed |\n|---|---|---|---|---|")
    for name, log in LOGS.items():
        with tempfile.TemporaryDirectory() as out:
            ekf = scores(data, name, Path(out, "ekf"), "--smooth")
            ukf = scores(data, name, Path(out, "ukf"), "--set", "filter=ukf")
        results = ekf["estimate"], ukf["estimate"], ekf["smoothed"]
        cells = (f"{rmse:.3g} m, {inside:.0%}" for rmse, inside in results)
        print(f"| {name} | {log} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
