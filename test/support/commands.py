"""Runs kf-fusion's offline commands in this process, and reads what they write."""

import json

import numpy as np
import yaml

from kf_fusion.cli.main import main

CAMERA = {"type": "position", "sigma": 0.5}


def write_config(folder, **parameters):
    """A config for a camera, unless `sensors` says otherwise. NumPy spares a compilation."""
    path = folder / "robot.yaml"
    values = {"compiled": False, "sensors": {"camera": CAMERA}, **parameters}
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}), encoding="utf-8")
    return path


def write_log(folder, **tables):
    """A log folder from CSV text by file name."""
    (folder / "log").mkdir(exist_ok=True)
    for name, text in tables.items():
        (folder / "log" / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder / "log"


def csv_text(header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows, ""])


def straight_line(count=200, noise=0.5, seed=0):
    """camera.csv and truth.csv of a point that moves at (1, 2) m/s, ten rows a second."""
    t = np.arange(count) / 10
    x, y = np.random.default_rng(seed).normal([t, 2 * t], noise)
    return {"camera": csv_text("t,x,y", t, x, y), "truth": csv_text("t,x,y", t, t, 2 * t)}


def kf_fusion(*words):
    return main([str(word) for word in words])


class Results:
    """One run of replay, which must end with this status."""

    def __init__(self, config, log, *flags, status=0):
        self.folder = config.parent / "out"
        assert kf_fusion("replay", config, log, "--out", self.folder, *flags) == status
        self.summary = json.loads((self.folder / "summary.json").read_text())
        self.sensors = self.summary["sensors"]
        self.warnings = " ".join(self.summary["warnings"])
        self.findings = {(f["sensor"], f["title"]): f["text"] for f in self.summary["findings"]}

    def table(self, name="estimate"):
        return np.atleast_1d(np.genfromtxt(self.folder / f"{name}.csv", delimiter=",", names=True))
