"""Altimeters, barometers and depth gauges: telling them apart, and writing their configs."""

import re
from dataclasses import replace

import numpy as np

from kf_fusion.config.writing import rounded
from kf_fusion.fields import DEPTH, PRESSURE
from kf_fusion.init_config.entries import FLOORS, SUDDEN_IS_REAL, Entry, noise_sigma
from kf_fusion.init_config.roles import Roles
from kf_fusion.init_config.signals import Signal
from kf_fusion.models.motion import STANDARD_GRAVITY
from kf_fusion.sensors.pressure import SEA_LEVEL, SEA_WATER, WEATHER, Barometer

WATER_NAME = re.compile(r"depth|water|bar(02|30|100)|ms5837|keller|dvl", re.IGNORECASE)
#: The pressures of air in which robots work, in pascals; and the units that drivers give them in.
AIR, UNITS = (30_000.0, 108_000.0), (1.0, 100.0, 1000.0, 1e5)
#: A barometer that varies by fewer metres than this shows only weather and draughts.
FLAT = 2.0
#: The least sigma of a barometer's height, and that of its error in gusts, in metres.
LEAST_NOISE, GUSTS = 0.1, 0.3


def sort_gauges(roles: Roles) -> None:
    """Give each gauge its type and its SI unit, or leave it out."""
    is_under_water = any(WATER_NAME.search(signal.name) for _, signal in roles.chosen)
    for signal in roles.of("height"):
        if signal.has(DEPTH):
            is_upward = np.median(signal.finite(DEPTH)) < -1.0
            roles.swap(signal, "height", _as("depth", signal, DEPTH, -1.0 if is_upward else 1.0))
        elif signal.has(PRESSURE):
            _sort_pressure(signal, roles, is_under_water)
    depths = [signal for signal in roles.of("height") if _type(signal) == "depth"]
    for signal in roles.of("height") if depths else ():
        if _type(signal) == "barometer":
            roles.drop(signal, f"air pressure says nothing under water, where {depths[0].name} is")


def _sort_pressure(signal: Signal, roles: Roles, is_under_water: bool) -> None:
    least, most = np.percentile(signal.finite(PRESSURE), [2, 98])
    unit = next((unit for unit in UNITS if AIR[0] < least * unit < AIR[1]), None)
    is_named = bool(WATER_NAME.search(signal.name))
    if is_named or most * (unit or 1.0) > AIR[1]:
        depth = _as("depth", signal, PRESSURE, unit or 1.0)
        # No absolute pressure under water is much below the air's.
        zero = {"zero_pressure": 0.0} if least * (unit or 1.0) < 0.7 * SEA_LEVEL else {}
        roles.swap(signal, "height", replace(depth, settings={**depth.settings, **zero}))
    elif unit is None or "diff" in signal.name.lower():
        roles.drop(signal, "it is no pressure of the open air, and is not named as a depth")
    elif is_under_water:
        roles.drop(signal, "it may be the pressure inside the hull", {"type": "depth"})
    else:
        roles.swap(signal, "height", _as("barometer", signal, PRESSURE, unit))


def _as(kind: str, signal: Signal, field: str, scale: float) -> Signal:
    settings = {"type": kind} | ({} if scale == 1.0 else {"unit_scale": scale})
    return replace(signal, columns={field: signal.columns[field] * scale}, settings=settings)


def _type(signal: Signal) -> str:
    return str(signal.settings.get("type", ""))


def flat_barometers(roles: Roles) -> list[Signal]:
    """Those that are no reason to give the model a height."""
    barometers = (signal for signal in roles.of("height") if _type(signal) == "barometer")
    return [
        signal
        for signal in barometers
        if np.ptp(np.percentile(signal.finite(PRESSURE), [2, 98])) * Barometer.metres_per_pascal
        < FLAT + 4 * noise_sigma(signal, PRESSURE) * Barometer.metres_per_pascal
    ]


def write_height(entry: Entry) -> None:
    """Write any sensor of the height alone."""
    {"barometer": _barometer, "depth": _depth}.get(_type(entry.signal), _altimeter)(entry)
    entry.use_robust("huber", SUDDEN_IS_REAL)


def _altimeter(entry: Entry) -> None:
    entry.start("position", ["z"])
    if entry.signal.has("z"):
        entry.explain(
            "Assumed: z is up, so it is negative under water. If not, set unit_scale: -1."
        )
        entry.guess_noise(["z"])
    elif "altitude" not in entry.signal.stated:
        entry.guess_noise(["z"], {"z": max(FLOORS["z"], noise_sigma(entry.signal, "altitude"))})


def _barometer(entry: Entry) -> None:
    signal, roles = entry.signal, entry.roles
    entry.start("barometer", [])
    sigma = noise_sigma(signal, PRESSURE) * Barometer.metres_per_pascal
    entry.set(
        "sigma", rounded(max(sigma, LEAST_NOISE), 2), "In metres, from the readings' scatter."
    )
    entry.calibrate("Gusts and the robot's own motion disturb it.", drift=GUSTS, drift_time=10.0)
    others = [each for each in roles.of("height", "position", "pose") if each.varying("z")]
    others += [each for each in roles.of("height", "gps") if each.has("altitude")]
    if not (others or roles.of("pseudorange") or roles.anchors_span_height):
        start = float(np.median(signal.finite(PRESSURE)[:10]))
        reason = "Assumed: z is 0 at the start, as nothing else gives the height. It changes daily."
        entry.set("zero_pressure", round(start, 1), reason)
        entry.set("calibrate.bias", GUSTS)
        entry.set("calibrate.bias_walk", WEATHER)


def _depth(entry: Entry) -> None:
    (field,) = entry.signal.columns
    entry.start("depth", [])
    metres = 1.0
    if field == PRESSURE:
        metres = 1.0 / (SEA_WATER * STANDARD_GRAVITY)
        entry.explain("Assumed: this is the pressure of sea water. For fresh, set density: 997.")
    if field not in entry.signal.stated:
        entry.set("sigma", rounded(max(FLOORS["z"], noise_sigma(entry.signal, field) * metres), 2))
