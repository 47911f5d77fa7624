"""Plots a run: truth and estimate, and the error over time."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from kf_fusion.scenarios.evaluation import Estimates, errors, score
from kf_fusion.scenarios.simulation import Simulation
from kf_fusion.scenarios.world import Track
from kf_fusion.textbook.gaussians import covariance_ellipse

TRUTH, RAW, FUSED = "#222222", "#e69f00", "#0072b2"
ELLIPSES = 10


def plot(run: Simulation, estimates: Estimates, filter: str) -> Figure:
    scenario, raw = run.scenario, run.scenario.raw(run.readings, run.scenario.scored)
    figure = Figure(figsize=(9.0, 3.7), dpi=90, constrained_layout=True)
    left, right = figure.subplots(1, 2)
    if filter == "histogram":
        _draw_cells(left, run, estimates)
    elif len(scenario.scored) == 1:
        _draw_signal(left, run, raw, estimates)
    else:
        _draw_map(left, run, raw, estimates)
    _draw_errors(right, run, raw, estimates)
    left.set_title(f"{scenario.name} ({filter})", loc="left", fontweight="bold")
    for axes in (left, right):
        axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.17), ncol=4, frameon=False, columnspacing=1
        )
    return figure


def _draw_signal(axes: Any, run: Simulation, raw: Track, estimates: Estimates) -> None:
    (name,) = run.scenario.scored
    axes.plot(raw.times, raw[name], ".", color=RAW, markersize=4, label="raw")
    axes.plot(estimates.times, estimates[name], color=FUSED, linewidth=2, label="fused")
    axes.plot(run.truth.times, run.truth[name], "--", color=TRUTH, linewidth=1, label="truth")
    axes.set(xlabel="time, s", ylabel=f"{name}, {run.scenario.unit}")


def _draw_map(axes: Any, run: Simulation, raw: Track, estimates: Estimates) -> None:
    for readings in run.readings:
        if readings.clutter:
            blobs = np.vstack(list(readings.clutter.values()))
            axes.plot(*blobs.T, "x", color="0.7", markersize=4, label="false blobs")
    if anchors := run.scenario.config().anchors:
        axes.plot(*np.transpose(list(anchors.values()))[:2], "^", color=TRUTH, label="beacons")
    axes.plot(raw["x"], raw["y"], ".", color=RAW, markersize=4, label="raw")
    axes.plot(estimates["x"], estimates["y"], color=FUSED, linewidth=2, label="fused")
    axes.plot(run.truth["x"], run.truth["y"], "--", color=TRUTH, linewidth=1, label="truth")
    covariances = estimates.covariance(("x", "y"))
    for row in np.linspace(0, len(covariances) - 1, ELLIPSES + 1).astype(int)[1:]:
        major, minor, angle = covariance_ellipse(covariances[row])
        centre = estimates["x"].item(row), estimates["y"].item(row)
        shape = Ellipse(centre, 2 * major, 2 * minor, angle=np.degrees(angle))
        shape.set(color=FUSED, alpha=0.15, linewidth=0)
        axes.add_artist(shape)
    axes.set(xlabel="x, m", ylabel="y, m")
    axes.set_aspect("equal", adjustable="datalim")


def _draw_cells(axes: Any, run: Simulation, estimates: Estimates) -> None:
    cells = np.arange(len(estimates.names))
    axes.pcolormesh(estimates.times, cells, estimates.values.T, cmap="Blues", shading="nearest")
    place = run.truth.values.argmax(axis=1)
    axes.plot(run.truth.times, place, ".", color=RAW, markersize=5, label="true cell")
    axes.set(xlabel="time, s", ylabel="cell; darker is likelier")


def _draw_errors(axes: Any, run: Simulation, raw: Track, estimates: Estimates) -> None:
    names, unit, result = run.scenario.scored, run.scenario.unit, score(run, estimates)
    raw_error, error = (np.linalg.norm(errors(run, t, names), axis=1) for t in (raw, estimates))
    bound = 2 * np.sqrt(np.trace(estimates.covariance(names), axis1=1, axis2=2))
    axes.fill_between(estimates.times, bound, color=FUSED, alpha=0.15, lw=0, label="2 sigma")
    axes.plot(raw.times, raw_error, ".", color=RAW, markersize=4, label=f"raw: {result.raw:.3g}")
    axes.plot(estimates.times, error, color=FUSED, label=f"fused: {result.fused:.3g}")
    # A vague start would flatten all the rest.
    top = max(raw_error.max(initial=0.0), np.percentile(error, 97), np.percentile(bound, 85))
    axes.set(xlabel="time, s", ylabel=f"error, {unit}", ylim=(0, 1.1 * top))
    outside = "" if np.isnan(result.in_outage) else " outside outages"
    axes.set_title(f"Error, and its RMS{outside}", loc="left")
