"""The result of a fit in words: for the terminal, and as comments in the tuned config."""

import math
from collections.abc import Iterator, Sequence

from kf_fusion.config import Config
from kf_fusion.config.writing import Draft
from kf_fusion.tuning.parameters import Kind, Knob
from kf_fusion.tuning.tuner import Fitted, Tuning

#: A gate that refuses more than this share of a sensor's readings deserves a word.
MANY_REFUSED = 0.03


def terminal_lines(tuning: Tuning) -> Iterator[str]:
    """The settings, the check, and what to make of them."""
    yield from _table(
        ("Setting", "Before", "After", ""),
        [
            (knob.label, f"{knob.start:.6g}", f"{fitted.value:.6g}", _verdict(knob, fitted))
            for knob, fitted in tuning.knobs.items()
        ],
    )
    yield ""
    rows = []
    for name, after in tuning.after.items():
        before = tuning.before[name]
        likelihood = f"{before.likelihood:.2f} -> {after.likelihood:.2f}"
        size = f"{before.size:.2f} -> {after.size:.2f}"
        refused = f"{before.refused:.1%} -> {after.refused:.1%}"
        rows.append((name, str(after.readings), likelihood, size, refused))
    yield from _table(
        ("Held out", "Readings", "Log-likelihood", "Size (1 is right)", "Gated"), rows
    )
    yield ""
    for name, check in tuning.after.items():
        if tuning.accepted and check.refused > MANY_REFUSED:
            yield (
                f"The gate refuses {check.refused:.0%} of {name}. Unless those are outliers, set "
                f"sensors.{name}.gate to 1.0 and sensors.{name}.robust to huber."
            )
    yield _conclusion(tuning)


def tuned_draft(config: Config, tuning: Tuning, logs: Sequence[str]) -> Draft:
    """The config with the fitted values, each with what it was before."""
    values = tuning.values
    header = f"{config.source}, fitted to {', '.join(logs)} by `kf-fusion tune`."
    draft = Draft(config.with_values(values).parameters, header=[header, _conclusion(tuning)])
    for key in values:
        knobs = [knob for knob in tuning.knobs if knob.key == key]
        notes = (
            f"{','.join(k.parts)} was {k.start:.6g} (now {_verdict(k, tuning.knobs[k])})"
            for k in knobs
        )
        draft.comments[key] = "; ".join(note.strip() for note in notes)
    return draft


def _conclusion(tuning: Tuning) -> str:
    if tuning.accepted:
        return f"The log-likelihood of the held-out readings rose by {tuning.gain:.1f}."
    return "The fit does no better on the held-out readings, so every setting is left as it was."


def _verdict(knob: Knob, fitted: Fitted) -> str:
    if knob.kind is Kind.REPEATS:
        return "readings share errors" if fitted.value > 1.0 else "errors look independent"
    if not fitted.determined and fitted.value == knob.start:
        return "left alone: the data cannot determine it"
    if knob.kind is Kind.OFFSET:
        return f"+/- {math.ceil(1000 * min(fitted.error, 10.0))} ms"
    if fitted.determined:
        return f"+/- {math.ceil(100 * fitted.error)}%"
    return "rough: the data only rule the old value out"


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    for row in (headings, *rows):
        yield "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
