"""The stages of a fit, and the check of its result on readings that it did not see."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kf_fusion.config.writing import rounded
from kf_fusion.engine.internal import Engine
from kf_fusion.tuning import noise_fit, offset_fit
from kf_fusion.tuning.correlated_errors import readings_per_error
from kf_fusion.tuning.noise_fit import NoiseFit
from kf_fusion.tuning.objective import TRUTH, Gating, Objective
from kf_fusion.tuning.offset_fit import Offset, fit_offset, shifted, with_none_early
from kf_fusion.tuning.parameters import Kind, Knob, Setting, as_values, find_knobs
from kf_fusion.tuning.recording import Recording
from kf_fusion.tuning.trial import Task, Trial
from kf_fusion.tuning.workers import Runner

#: Told of each run of the filter, with the name of the stage.
Progress = Callable[[str], Any]
#: At first, the search for the noise ends when it can gain less than this for each reading.
ROUGH = 0.005
#: The median size of a Gaussian, in sigmas.
MEDIAN_SIZE = 0.6745


class Fitted(NamedTuple):
    """What became of one knob."""

    value: float
    #: Its sigma: in seconds for an offset, and else as a share of the value.
    error: float
    determined: bool


class Check(NamedTuple):
    """How one sensor, or the truth, fares on the held-out readings."""

    readings: int
    #: The mean log-likelihood of a reading.
    likelihood: float
    #: The innovations' robust size in sigmas, which should be 1.
    size: float
    #: The share of all its readings that the gate refuses.
    refused: float


@dataclass
class Tuning:
    """The result."""

    knobs: dict[Knob, Fitted]
    before: dict[str, Check]
    after: dict[str, Check]

    @property
    def gain(self) -> float:
        """By how much the log-likelihood of all held-out readings rose."""
        return sum(
            check.readings * (check.likelihood - self.before[name].likelihood)
            for name, check in self.after.items()
        )

    @property
    def accepted(self) -> bool:
        """Whether the held-out readings bear the fit out."""
        return self.gain > 0.0

    @property
    def values(self) -> dict[str, Any]:
        """The dotted keys to change. There are none if the fit was not accepted."""
        changed = {knob.key for knob, fitted in self.knobs.items() if fitted.value != knob.start}
        setting = {k: fitted.value for k, fitted in self.knobs.items() if k.key in changed}
        return as_values(setting) if self.accepted else {}


class Tuner:
    """Fits one config to its recordings."""

    def __init__(self, recordings: list[Recording], runner: Runner, progress: Progress) -> None:
        # Compiling here, once, leaves the workers a warm cache.
        self._fusion = fusion = Engine(recordings[0].config)
        self._stage = "noise"
        self._objective = Objective(fusion, recordings, runner, lambda: progress(self._stage))
        self._start = {knob: knob.start for knob in find_knobs(fusion, recordings)}
        self._fit = NoiseFit(self._objective, self._of(Kind.SIZE, Kind.SHARE), self._start)
        self._has_truth = any(recording.truth for recording in recordings)
        self._offsets: dict[Knob, Offset] = {}

    def run(self) -> Tuning:
        """Noise and offsets in turn, since each is only seen clearly once the other is near."""
        fit = self._fit
        self._objective.begin(self._start, {})
        fit.tolerance = ROUGH * np.count_nonzero(self._objective.fitted)
        fit.search()
        self._fit_offsets()
        self._thin_out()
        self._stage, self._objective.gating = "noise, in detail", Gating.WIDE
        fit.tolerance = 0.0
        fit.change({})
        fit.search()
        self._stage = "what the data cannot determine"
        fit.restore_undetermined()
        self._stage, self._objective.gating = "checking", Gating.OWN
        knobs = self._results()
        return Tuning(knobs, *self._check({knob: each.value for knob, each in knobs.items()}))

    def _of(self, *kinds: Kind) -> list[Knob]:
        return [knob for knob in self._start if knob.kind in kinds]

    def _source(self, knob: Knob) -> int:
        return self._objective.names.index(knob.sensor or "")

    def _is_command(self, knob: Knob) -> bool:
        return not self._fusion.sensors[knob.sensor or ""].outputs

    def _fit_offsets(self) -> None:
        """In turns with the noise, and last with the weights that the filter will really use."""
        for _ in range(2):
            if not self._scan_offsets():
                break
            self._stage = "noise"
            self._fit.descend()
        # Huber's weights make a filter lag, which would hide a part of each delay.
        if self._objective.has_stand_in_weights:
            self._objective.gating = Gating.WIDE
            self._scan_offsets()
            self._objective.gating = Gating.NONE

    def _scan_offsets(self) -> bool:
        """Whether any moved. Each is found against the busiest sensor, which only truth moves."""
        sources = self._objective.sources[self._objective.fitted]
        knobs = self._of(Kind.OFFSET)
        knobs.sort(key=lambda knob: -np.count_nonzero(sources == self._source(knob)))
        clock, *others = knobs
        self._offsets.setdefault(clock, Offset(clock.start, 0.0))
        self._stage, moved = "time offsets", False
        for knob in knobs if self._has_truth else others:
            setting, followers = self._fit.setting(), others if knob is clock else []
            offset = self._offsets[knob] = fit_offset(self._objective, setting, knob, followers)
            if self._is_command(knob) and offset.error > offset_fit.DETERMINED:
                # A controller reacts to the motion that is predicted, which mimics a delay.
                offset = self._offsets[knob] = offset._replace(value=knob.start)
            if offset.value != setting[knob]:
                moved |= abs(offset.value - setting[knob]) > offset.error
                self._fit.change(shifted(setting, knob, offset.value, followers))
        return moved

    def _thin_out(self) -> None:
        """Go on with fewer readings of the sensors whose errors last, if there are any."""
        fit, objective, self._stage = self._fit, self._objective, "errors that last"
        (trial,) = objective.trials([fit.setting()])
        knobs = self._of(Kind.REPEATS)
        counts = {k: readings_per_error(objective, trial, self._source(k)) for k in knobs}
        fit.change({knob: float(count) for knob, count in counts.items()})
        thinned = {knob: count for knob, count in counts.items() if count > 1}
        if thinned:
            # What was learnt of these sensors from neighbouring readings is no place to start.
            names = {knob.sensor for knob in thinned}
            fit.point[[knob.sensor in names for knob in fit.knobs]] = 0.0
            objective.begin(fit.setting(), {self._source(k): n for k, n in thinned.items()})
            fit.descend()

    def _results(self) -> dict[Knob, Fitted]:
        fit, setting = self._fit, self._fit.setting()
        results = {knob: Fitted(knob.start, math.inf, False) for knob in self._start}
        for knob, free, error in zip(fit.knobs, fit.free, fit.errors.tolist(), strict=True):
            if free:
                results[knob] = Fitted(rounded(setting[knob]), error, error < noise_fit.DETERMINED)
        for knob in self._of(Kind.REPEATS):
            results[knob] = Fitted(setting[knob], math.nan, True)
        return results | self._offset_results()

    def _offset_results(self) -> dict[Knob, Fitted]:
        offsets = self._offsets
        if self._has_truth:
            values = {k: o.value for k, o in offsets.items() if o.error < math.inf}
        else:
            values = with_none_early(offsets, list(filter(self._is_command, offsets)))
        # The clock is known no better than the offset that is known best against it.
        least = min((offset.error for offset in offsets.values() if offset.error), default=math.inf)
        results = {}
        for knob, value in values.items():
            error, change = offsets[knob].error or least, round(value - knob.start, 3)
            value = round(knob.start + change, 9) if change else knob.start
            results[knob] = Fitted(value, error, error < offset_fit.DETERMINED)
        return results

    def _check(self, tuned: Setting) -> list[dict[str, Check]]:
        """Before and after, with the config's own gates."""
        objective, settings = self._objective, [self._start, tuned]
        fit_trials = objective.trials(settings)
        whole_trials = objective.run([Task(as_values(setting), {}) for setting in settings])
        return [self._checks(*pair) for pair in zip(fit_trials, whole_trials, strict=True)]

    def _checks(self, trial: Trial, whole: Trial) -> dict[str, Check]:
        objective, checks = self._objective, {}
        costs = objective.costs(trial)
        for source, name in [*enumerate(objective.names), (TRUTH, "truth.csv")]:
            own = objective.sources == source
            rows = own & objective.counted & objective.held_out
            if rows.any():
                sizes = np.abs(trial.residuals[rows])
                sizes = sizes[np.isfinite(sizes)]
                size = float(np.median(sizes)) / MEDIAN_SIZE if len(sizes) else math.inf
                refused = float(whole.refused[own].mean())
                checks[name] = Check(int(rows.sum()), -float(costs[rows].mean()), size, refused)
        return checks
