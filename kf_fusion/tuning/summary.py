"""The result of a fit in words: for the terminal, and as comments in the tuned config."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace

from kf_fusion.config import Config
from kf_fusion.config.comments import Comments
from kf_fusion.config.writing import Draft, rounded
from kf_fusion.text_table import table_lines
from kf_fusion.tuning.entry import Fitted
from kf_fusion.tuning.parameters import Kind, Parameter
from kf_fusion.tuning.tuner import Tuning
from kf_fusion.tuning.yardstick import FAILED, Score, earns_its_place

#: Warn if a gate rejects more than this share of a sensor's readings.
MANY_REJECTED = 0.03
#: How the comments of a fit begin, so that the next one can tell them from the user's.
NOTE, NOTE_WIDTH = "# tune: ", 80


def terminal_lines(tuning: Tuning) -> Iterator[str]:
    """The fitted values, the changes of structure, the scores and the conclusion."""
    yield from table_lines(
        ("Setting", "Before", "After", ""),
        [
            (param.label, f"{param.start:.6g}", f"{fitted.value:.6g}", _verdict(param, fitted))
            for param, fitted in tuning.best.params.items()
        ],
    )
    yield ""
    yield from _scores(tuning)
    yield ""
    if tuning.accepted:
        yield from (f"Changed {each.key}: {each.text}." for each in tuning.best.changes)
        for name, share in tuning.rejected.items():
            if share > MANY_REJECTED:
                yield (
                    f"The gate rejects {share:.0%} of {name}. Unless those are outliers, set "
                    f"sensors.{name}.gate to 1.0 and sensors.{name}.robust to huber."
                )
    written = tuning.after if tuning.accepted else tuning.before
    if tuning.plain and earns_its_place(tuning.plain, written, False):
        yield (
            "A plain filter on the locating sensors alone predicts better, so the model or another "
            "sensor misleads. See `kf-fusion replay`, or tune with --structure."
        )
    yield _conclusion(tuning)


def tuned_draft(config: Config, kept: Comments, tuning: Tuning, logs: Sequence[str]) -> Draft:
    """The config to write, with the input's comments, and with what each new value was before."""
    summary = [f"{config.source}, fitted to {', '.join(logs)}.", _conclusion(tuning)]
    if not tuning.accepted:
        return Draft(config.parameters, kept=replace(kept, header=_noted(kept.header, summary)))
    summary += [f"Changed {each.key}: {each.text}." for each in tuning.best.changes]
    above, params = dict(kept.above), tuning.best.params
    for key in {param.key for param, fitted in params.items() if fitted.value != param.start}:
        notes = (
            f"{','.join(each.parts)} was {each.start:.6g} (now {_verdict(each, params[each])})"
            for each in params
            if each.key == key
        )
        above[key] = _noted(above.get(key, []), ["; ".join(note.strip() for note in notes)])
    kept = replace(kept, header=_noted(kept.header, summary), above=above)
    return Draft(tuning.best.config.parameters, kept=kept)


def _noted(lines: Sequence[str], notes: Sequence[str]) -> list[str]:
    """Comment lines, with these notes in place of those of an earlier fit."""
    wrapped = (line for note in notes for line in textwrap.wrap(note, NOTE_WIDTH))
    return [line for line in lines if not line.startswith(NOTE)] + [NOTE + line for line in wrapped]


def _scores(tuning: Tuning) -> Iterator[str]:
    columns = {"before": tuning.before, "after": tuning.after, "plain filter": tuning.plain or {}}
    lengths = [f"Withheld for {rounded(seconds, 2):g} s" for seconds in tuning.stretches]
    rows = [
        (name, label, *_cells(found[name], len(lengths)))
        for name in tuning.before
        for label, found in columns.items()
        if name in found
    ]
    return table_lines(("Predicting", "Config", *lengths, "Inside 95%", "Log-likelihood"), rows)


def _cells(score: Score, count: int) -> list[str]:
    if score == FAILED:
        return ["lost"] + [""] * (count + 1)
    errors = [f"{error:.3g} m" for error in score.errors] + [""] * count
    return [*errors[:count], f"{score.coverage:.0%}", f"{-score.cost:.2f}"]


def _conclusion(tuning: Tuning) -> str:
    if not tuning.accepted:
        return "Nothing beats the input on the withheld readings, so it is kept as it was."
    errors = [
        f"{name} from {before.errors[-1]:.3g} m to {after.errors[-1]:.3g} m"
        for name, before in tuning.before.items()
        if (after := tuning.after.get(name)) and before.errors and after.errors
    ]
    if errors:
        return f"The error in predicting withheld readings went, for {'; for '.join(errors)}."
    return (
        "No sensor locates the robot, so the fit was judged by each next reading. It does better."
    )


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
