"""The stages in which one config's numbers are fitted."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from kf_fusion.config import Config
from kf_fusion.config.writing import rounded
from kf_fusion.engine.internal import Engine
from kf_fusion.tuning import noise_fit, offset_fit
from kf_fusion.tuning.bench import Bench
from kf_fusion.tuning.entry import Fitted
from kf_fusion.tuning.noise_fit import NoiseFit
from kf_fusion.tuning.objective import Gating, Objective
from kf_fusion.tuning.offset_fit import Offset, anchored, fit_offset, shifted
from kf_fusion.tuning.parameters import Kind, Parameter

#: The search for the noise ends when it can gain less than this for each reading: at first, and
#: at the end.
ROUGH, FINE = 0.01, 0.001
#: At the end it takes this many small steps, as along the ridge between a drift's size and time.
PATIENCE = 6


class Fit:
    """Fits the noise, and then on request the time offsets and what is left of the noise."""

    def __init__(
        self,
        bench: Bench,
        config: Config,
        fusion: Engine,
        params: Sequence[Parameter],
        stage: Callable[[str], Any],
        like: "Fit | None" = None,
    ) -> None:
        """The search sets out from the values of `like`, where that has the same parameters."""
        self._bench, self._stage = bench, stage
        self._fusion = fusion
        self._objective = Objective(bench, config, list(fusion.sensors.values()))
        self._start = {param: param.start for param in params}
        smooth = [param for param in params if param.kind not in (Kind.OFFSET, Kind.REPEATS)]
        self._fit = NoiseFit(self._objective, smooth, self._start)
        self._fit.change(dict.fromkeys(self._of(Kind.REPEATS), 1.0))
        self._offsets: dict[Parameter, Offset] = {}
        if like:
            known = dict(zip(like._fit.params, like._fit.point.tolist(), strict=True))
            self._fit.point[:] = [known.get(param, 0.0) for param in self._fit.params]
            self._offsets = {p: found for p, found in like._offsets.items() if p in self._start}
            self._fit.change({param: like._fit.setting()[param] for param in self._offsets})
        self._has_truth = any(recording.truth for recording in bench.recordings)
        #: A quick pass with the values that it sets out from.
        self.first = self._objective.begin(self._fit.setting())

    def roughly(self, probe: bool = True, sensor: str | None = None) -> None:
        """Fit the noise, or that of one sensor alone, until little is left to gain."""
        fit = self._fit
        fit.tolerance = ROUGH * self._objective.weights.sum()
        fit.free[:] = [sensor in (None, param.sensor) for param in fit.params]
        if probe:
            fit.search()
            self._restart()
        fit.descend()
        fit.free[:] = True
        fit.change({})

    def finish(self) -> None:
        """Fit time offsets and noise in turn, since an error in either masks the other."""
        fit = self._fit
        self._restart()
        self.fit_offsets()
        self._stage("noise, in detail")
        self._objective.gating, fit.tolerance = Gating.WIDE, FINE * self._objective.weights.sum()
        fit.patience = PATIENCE
        fit.change({})
        fit.descend()
        self._stage("what the data cannot determine")
        fit.restore_undetermined()

    def _restart(self) -> None:
        """A start from a config that was far off would hold the fit back."""
        self._objective.begin(self._fit.setting())
        self._fit.change({})

    def _of(self, kind: Kind) -> list[Parameter]:
        return [param for param in self._start if param.kind is kind]

    def _source(self, param: Parameter) -> int:
        return self._bench.names.index(param.sensor or "")

    def _is_command(self, param: Parameter) -> bool:
        return not self._fusion.sensors[param.sensor or ""].outputs

    def fit_offsets(self) -> None:
        """Alternate with the noise fit, and end with the filter's real weights."""
        for _ in range(2):
            if not self._scan_offsets():
                break
            self._stage("noise")
            self._fit.descend()
        # Huber weights make a filter lag, which would hide a part of each delay.
        if self._objective.substitutes_huber:
            self._objective.gating = Gating.WIDE
            self._scan_offsets()
            self._objective.gating = Gating.NONE

    def _scan_offsets(self) -> bool:
        """Whether any moved. Each is found against the busiest sensor, which only truth moves."""
        sources = self._bench.sources[self._objective.compared]
        params = self._of(Kind.OFFSET)
        params.sort(key=lambda param: -np.count_nonzero(sources == self._source(param)))
        reference, *others = params
        self._offsets.setdefault(reference, Offset(reference.start, 0.0))
        self._stage("time offsets")
        moved = False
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

    def results(self) -> dict[Parameter, Fitted]:
        """The values so far."""
        fit, setting = self._fit, self._fit.setting()
        results = {param: Fitted(param.start) for param in self._start}
        for param, free, error in zip(fit.params, fit.free, fit.errors.tolist(), strict=True):
            if free or setting[param] != param.start:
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
            commands = list(filter(self._is_command, offsets))
            values = anchored(offsets, commands, self._bench.locating)
        # The reference gets the smallest error of the offsets measured against it.
        least = min((offset.error for offset in offsets.values() if offset.error), default=math.inf)
        results = {}
        for param, value in values.items():
            error, change = offsets[param].error or least, round(value - param.start, 3)
            value = round(param.start + change, 9) if change else param.start
            results[param] = Fitted(value, error, error < offset_fit.DETERMINED)
        return results
