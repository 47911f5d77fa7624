"""The result of a fit in words: for the terminal, and as comments in the tuned config."""

import math
from collections.abc import Iterator, Sequence

from kf_fusion.config import Config
from kf_fusion.config.writing import Draft
from kf_fusion.tuning.parameters import Kind, Parameter
from kf_fusion.tuning.tuner import Fitted, Tuning

#: Warn if a gate rejects more than this share of a sensor's readings.
MANY_REJECTED = 0.03


def terminal_lines(tuning: Tuning) -> Iterator[str]:
    """The fitted values, the validation table and the conclusion."""
    yield from _table(
        ("Setting", "Before", "After", ""),
        [
            (param.label, f"{param.start:.6g}", f"{fitted.value:.6g}", _verdict(param, fitted))
            for param, fitted in tuning.params.items()
        ],
    )
    yield ""
    rows = []
    for name, after in tuning.after.items():
        before = tuning.before[name]
        likelihood = f"{before.likelihood:.2f} -> {after.likelihood:.2f}"
        size = f"{before.size:.2f} -> {after.size:.2f}"
        rejected = f"{before.rejected:.1%} -> {after.rejected:.1%}"
        rows.append((name, str(after.readings), likelihood, size, rejected))
    yield from _table(
        ("Held out", "Readings", "Log-likelihood", "Size (1 is right)", "Gated"), rows
    )
    yield ""
    for name, check in tuning.after.items():
        if tuning.accepted and check.rejected > MANY_REJECTED:
            yield (
                f"The gate rejects {check.rejected:.0%} of {name}. Unless those are outliers, set "
                f"sensors.{name}.gate to 1.0 and sensors.{name}.robust to huber."
            )
    yield _conclusion(tuning)


def tuned_draft(config: Config, tuning: Tuning, logs: Sequence[str]) -> Draft:
    """The config with the fitted values, each with what it was before."""
    values = tuning.values
    header = f"{config.source}, fitted to {', '.join(logs)} by `kf-fusion tune`."
    draft = Draft(config.with_values(values).parameters, header=[header, _conclusion(tuning)])
    for key in values:
        params = [param for param in tuning.params if param.key == key]
        notes = (
            f"{','.join(k.parts)} was {k.start:.6g} (now {_verdict(k, tuning.params[k])})"
            for k in params
        )
        draft.comments[key] = "; ".join(note.strip() for note in notes)
    return draft


def _conclusion(tuning: Tuning) -> str:
    if tuning.accepted:
        return f"The log-likelihood of the held-out readings rose by {tuning.gain:.1f}."
    return "The fit does no better on the held-out readings, so every setting is left as it was."


def _verdict(param: Parameter, fitted: Fitted) -> str:
    if param.kind is Kind.REPEATS:
        return "time-correlated errors" if fitted.value > 1.0 else "errors look independent"
    if not fitted.determined and fitted.value == param.start:
        return "left alone: the data cannot determine it"
    if param.kind is Kind.OFFSET:
        return f"+/- {math.ceil(1000 * min(fitted.error, 10.0))} ms"
    if fitted.determined:
        return f"+/- {math.ceil(100 * fitted.error)}%"
    return "rough: the data only rule the old value out"


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    for row in (headings, *rows):
        yield "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
