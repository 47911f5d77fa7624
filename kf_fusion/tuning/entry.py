"""A config as it would be written, and how it came about."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from kf_fusion.config import Config
from kf_fusion.config.writing import rounded
from kf_fusion.tuning.parameters import Kind, Parameter, as_values
from kf_fusion.tuning.structure import Change


class Fitted(NamedTuple):
    """A parameter's value, and how well the data show it."""

    value: float
    #: The standard error: in seconds for an offset, else relative.
    error: float = math.inf
    determined: bool = False


class Entry(NamedTuple):
    """The input with changes of structure, and values for its parameters."""

    structure: Config
    changes: tuple[Change, ...]
    params: Mapping[Parameter, Fitted]

    @property
    def config(self) -> Config:
        """The structure with the values."""
        changed = {p.key for p, fitted in self.params.items() if fitted.value != p.start}
        values = {p: fitted.value for p, fitted in self.params.items() if p.key in changed}
        return self.structure.with_values(as_values(values))

    @property
    def is_strained(self) -> bool:
        """Whether a process noise was fitted to about the most that is reasonable."""
        return any(
            param.kind is Kind.PROCESS_NOISE and fitted.value > 0.9 * param.most
            for param, fitted in self.params.items()
        )

    def shrunk(self, share: float) -> "Entry":
        """With each noise moved by just this share of its fitted change, on a log scale."""
        if share == 1.0:
            return self
        moved = {
            param: Fitted(rounded(param.start * (fitted.value / param.start) ** share))
            for param, fitted in self.params.items()
            if param.kind is not Kind.OFFSET and fitted.value != param.start
        }
        moved |= {} if share else {param: Fitted(param.start) for param in moved}
        return self._replace(params={**self.params, **moved})
