"""Writes the config of a sensor of range differences."""

from dataclasses import replace

import numpy as np

from kf_fusion.config.writing import rounded
from kf_fusion.init_config.entries import Entry, noise_sigma
from kf_fusion.init_config.signals import Signal
from kf_fusion.pairs import RANGE_DIFFERENCE

#: A pair with fewer readings shows too little of its noise.
MIN_READINGS = 10
#: In metres: the sigma where no pair shows its noise, and the lowest that is given.
USUAL_SIGMA, LOWEST_SIGMA = 0.3, 0.05
#: Scatter from one reading to the next misses the errors that a few readings share.
MARGIN = 2.0


def write_tdoa(entry: Entry) -> None:
    """Write range differences, with the noise that their scatter shows."""
    entry.start("tdoa", [])
    sigma = _sigma(entry.signal)
    entry.guess_noise([RANGE_DIFFERENCE], {RANGE_DIFFERENCE: sigma})
    entry.set("robust", "student")
    entry.set(
        "anchor_drift",
        rounded(sigma, 2),
        "Reflections give each anchor an error that lasts for seconds.",
    )
    entry.set("calibrate.drift_time", 5.0)


def _sigma(signal: Signal) -> float:
    """From the median of the pairs' white noise. Successive rows are of different pairs."""
    values = signal.columns[RANGE_DIFFERENCE]
    series = (values[signal.ids == pair] for pair in np.unique(signal.ids))
    sigmas = [
        noise_sigma(replace(signal, columns={RANGE_DIFFERENCE: each}), RANGE_DIFFERENCE)
        for each in series
        if len(each) >= MIN_READINGS
    ]
    return max(MARGIN * float(np.median(sigmas)), LOWEST_SIGMA) if sigmas else USUAL_SIGMA
