"""The stages of a fit, and its validation on held-out readings."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kf_fusion.config.writing import rounded
from kf_fusion.engine.internal import Engine
from kf_fusion.tuning import noise_fit, offset_fit
from kf_fusion.tuning.correlated_errors import decimation
from kf_fusion.tuning.noise_fit import NoiseFit
from kf_fusion.tuning.objective import TRUTH, Gating, Objective
from kf_fusion.tuning.offset_fit import Offset, anchored, fit_offset, shifted
from kf_fusion.tuning.parameters import Kind, Parameter, Setting, as_values, find_parameters
from kf_fusion.tuning.recording import Recording
from kf_fusion.tuning.trial import Task, Trial
from kf_fusion.tuning.workers import Runner

#: Called after each run of the filter, with the stage's name.
Progress = Callable[[str], Any]
#: At first, the search for the noise ends when it can gain less than this for each reading.
ROUGH = 0.005
#: The median absolute deviation, in sigmas.
GAUSSIAN_MAD = 0.6745


class Fitted(NamedTuple):
    value: float
    #: The standard error: in seconds for an offset, else relative.
    error: float
    determined: bool


class Check(NamedTuple):
    """The validation of one sensor, or the truth, on held-out readings."""

    readings: int
    #: The mean log-likelihood of a reading.
    likelihood: float
    #: The normalised innovations' robust sigma, which should be 1.
    size: float
    #: The share of all its readings that the gate rejects.
    rejected: float


@dataclass
class Tuning:
    """The fitted parameters, with the validation before and after."""

    params: dict[Parameter, Fitted]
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
        """Whether the held-out likelihood rose."""
        return self.gain > 0.0

    @property
    def values(self) -> dict[str, Any]:
        """The dotted keys to change. There are none if the fit was not accepted."""
        changed = {p.key for p, fitted in self.params.items() if fitted.value != p.start}
        setting = {k: fitted.value for k, fitted in self.params.items() if k.key in changed}
        return as_values(setting) if self.accepted else {}


class Tuner:
    def __init__(self, recordings: list[Recording], runner: Runner, progress: Progress) -> None:
        # Compiling here, once, leaves the workers a warm cache.
        self._fusion = fusion = Engine(recordings[0].config)
        self._stage = "noise"
        self._objective = Objective(fusion, recordings, runner, lambda: progress(self._stage))
        self._start = {param: param.start for param in find_parameters(fusion, recordings)}
        self._fit = NoiseFit(self._objective, self._of(Kind.SIZE, Kind.SHARE), self._start)
        self._has_truth = any(recording.truth for recording in recordings)
        self._offsets: dict[Parameter, Offset] = {}

    def run(self) -> Tuning:
        """Fit noise and time offsets in turn, since an error in either masks the other."""
        fit = self._fit
        self._objective.begin(self._start, {})
        fit.tolerance = ROUGH * np.count_nonzero(self._objective.fitted)
        fit.search()
        self._fit_offsets()
        self._decimate()
        self._stage, self._objective.gating = "noise, in detail", Gating.WIDE
        fit.tolerance = 0.0
        fit.change({})
        fit.search()
        self._stage = "what the data cannot determine"
        fit.restore_undetermined()
        self._stage, self._objective.gating = "checking", Gating.OWN
        params = self._results()
        return Tuning(params, *self._check({param: each.value for param, each in params.items()}))

    def _of(self, *kinds: Kind) -> list[Parameter]:
        return [param for param in self._start if param.kind in kinds]

    def _source(self, param: Parameter) -> int:
        return self._objective.names.index(param.sensor or "")

    def _is_command(self, param: Parameter) -> bool:
        return not self._fusion.sensors[param.sensor or ""].outputs

    def _fit_offsets(self) -> None:
        """Alternate with the noise fit, and end with the filter's real weights."""
        for _ in range(2):
            if not self._scan_offsets():
                break
            self._stage = "noise"
            self._fit.descend()
        # Huber weights make a filter lag, which would hide a part of each delay.
        if self._objective.substitutes_huber:
            self._objective.gating = Gating.WIDE
            self._scan_offsets()
            self._objective.gating = Gating.NONE

    def _scan_offsets(self) -> bool:
        """Whether any moved. Each is found against the busiest sensor, which only truth moves."""
        sources = self._objective.sources[self._objective.fitted]
        params = self._of(Kind.OFFSET)
        params.sort(key=lambda param: -np.count_nonzero(sources == self._source(param)))
        reference, *others = params
        self._offsets.setdefault(reference, Offset(reference.start, 0.0))
        self._stage, moved = "time offsets", False
        for param in params if self._has_truth else others:
            setting, followers = self._fit.setting(), others if param is reference else []
            offset = self._offsets[param] = fit_offset(self._objective, setting, param, followers)
            if self._is_command(param) and offset.error > offset_fit.DETERMINED:
                # A controller reacts to the motion that is predicted, which mimics a delay.
                offset = self._offsets[param] = offset._replace(value=param.start)
            if offset.value != setting[param]:
                moved |= abs(offset.value - setting[param]) > offset.error
                self._fit.change(shifted(setting, param, offset.value, followers))
        return moved

    def _decimate(self) -> None:
        """Refit with fewer readings of any sensors with time-correlated errors."""
        fit, objective, self._stage = self._fit, self._objective, "time-correlated errors"
        (trial,) = objective.trials([fit.setting()])
        params = self._of(Kind.REPEATS)
        counts = {k: decimation(objective, trial, self._source(k)) for k in params}
        fit.change({param: float(count) for param, count in counts.items()})
        thinned = {param: count for param, count in counts.items() if count > 1}
        if thinned:
            # Values fitted to correlated readings are biased, so start again.
            names = {param.sensor for param in thinned}
            fit.point[[param.sensor in names for param in fit.params]] = 0.0
            objective.begin(fit.setting(), {self._source(k): n for k, n in thinned.items()})
            fit.descend()

    def _results(self) -> dict[Parameter, Fitted]:
        fit, setting = self._fit, self._fit.setting()
        results = {param: Fitted(param.start, math.inf, False) for param in self._start}
        for param, free, error in zip(fit.params, fit.free, fit.errors.tolist(), strict=True):
            if free:
                results[param] = Fitted(
                    rounded(setting[param]), error, error < noise_fit.DETERMINED
                )
        for param in self._of(Kind.REPEATS):
            results[param] = Fitted(setting[param], math.nan, True)
        return results | self._offset_results()

    def _offset_results(self) -> dict[Parameter, Fitted]:
        offsets = self._offsets
        if self._has_truth:
            values = {k: o.value for k, o in offsets.items() if o.error < math.inf}
        else:
            values = anchored(offsets, list(filter(self._is_command, offsets)))
        # The reference gets the smallest error of the offsets measured against it.
        least = min((offset.error for offset in offsets.values() if offset.error), default=math.inf)
        results = {}
        for param, value in values.items():
            error, change = offsets[param].error or least, round(value - param.start, 3)
            value = round(param.start + change, 9) if change else param.start
            results[param] = Fitted(value, error, error < offset_fit.DETERMINED)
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
                size = float(np.median(sizes)) / GAUSSIAN_MAD if len(sizes) else math.inf
                rejected = float(whole.rejected[own].mean())
                checks[name] = Check(int(rows.sum()), -float(costs[rows].mean()), size, rejected)
        return checks
