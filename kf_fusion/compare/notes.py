"""What was done to the tracks, and what a reader must know to judge the figures."""

import math
from collections.abc import Iterator

import numpy as np

from kf_fusion.compare import metrics
from kf_fusion.compare.alignment import TELLING
from kf_fusion.compare.comparison import Comparison
from kf_fusion.compare.track import Track
from kf_fusion.diagnosis.units import with_unit
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.replay.scores import rms

#: The span that all tracks share is remarked on if it is under this share of the longest.
MOST_OF_IT = 0.9
#: A steady difference in heading is remarked on from this many radians.
NOTABLE_TURN = math.radians(5.0)


def notes(comparison: Comparison) -> Iterator[str]:
    yield from comparison.upright_notes
    yield from filter(None, (each.note for each in comparison.alignments.values()))
    are_fitted = {each.method == "fit" for each in comparison.alignments.values()}
    if comparison.truth and len(are_fitted) > 1:
        yield "Only some tracks were fitted, which favours them. Go by the RMSE after a fit."
    everything = [*comparison.tracks, *filter(None, [comparison.truth])]
    yield from _short_span(comparison, everything)
    for track in everything:
        yield from _missing_poses(comparison, track)
    for track, _, _, _, pair, sound_until in comparison.alignments.values():
        if sound_until is not None:
            yield _divergence(comparison, *pair, sound_until)
        elif track is not comparison.reference:
            yield from _start_up(comparison, *pair)
            yield from _steady_turn(*pair)
    for name, found in comparison.withheld.items():
        if not found:
            yield f"{name} has no readings of position that could be withheld."


def _short_span(comparison: Comparison, tracks: list[Track]) -> Iterator[str]:
    start, end = comparison.seconds(np.array(comparison.span))
    if end - start < MOST_OF_IT * max(np.ptp(comparison.seconds(t.stamps)) for t in tracks):
        late, early = (
            max(tracks, key=lambda t: t.stamps[0]),
            min(tracks, key=lambda t: t.stamps[-1]),
        )
        yield (
            f"The figures cover only the time from {start:.1f} to {end:.1f} s. "
            f"{late.name} begins last, and {early.name} ends first."
        )


def _missing_poses(comparison: Comparison, track: Track) -> Iterator[str]:
    if track.left_out:
        yield (
            f"{track.name} had {track.left_out} of its {track.left_out + len(track.stamps)} poses "
            "left out, for having no position, a placeholder of zeros or a repeated stamp."
        )
    (start, end), times = comparison.span, comparison.seconds(track.stamps)
    gaps = np.flatnonzero(track.gaps() & (track.stamps[1:] > start) & (track.stamps[:-1] < end))
    if len(gaps):
        at = gaps[np.diff(times)[gaps].argmax()]
        count = f"{len(gaps)} gaps, the longest" if len(gaps) > 1 else "a gap"
        unscored = "No track is" if track is comparison.truth else "It is not"
        yield (
            f"{track.name} has {count} from {times[at]:.1f} to {times[at + 1]:.1f} s. "
            f"{unscored} scored there."
        )


def _divergence(comparison: Comparison, ours: Track, theirs: Track, sound_until: int) -> str:
    errors = metrics.absolute_errors(ours, theirs, comparison.parts)[ours.stamps <= sound_until]
    return (
        f"{ours.name} diverges from {theirs.name} after {comparison.seconds(sound_until):.1f} s, "
        f"which swamps its figures. Until then its RMSE is {with_unit(rms(errors), 'm')}, and its "
        f"median error {with_unit(float(np.median(errors)), 'm')}. Any fit and the charts' scales "
        "go by that part."
    )


def _start_up(comparison: Comparison, ours: Track, theirs: Track) -> Iterator[str]:
    """A filter that has no fix or no heading yet can swamp the figures of a whole run."""
    for part, errors in (
        ("position", metrics.absolute_errors(ours, theirs, comparison.parts)),
        ("heading", metrics.heading_errors(ours, theirs)),
    ):
        if errors is None:
            continue
        first = metrics.first_settled(errors)
        if rms(errors) > TELLING * rms(errors[first:]) + metrics.NEGLIGIBLE:
            skip = math.ceil(
                comparison.skip + (ours.stamps[first] - comparison.span[0]) / NANOSECONDS
            )
            yield (
                f"Most of the difference in {part} between {ours.name} and {theirs.name} is from "
                f"the start. To leave that out, use --skip {skip}."
            )


def _steady_turn(ours: Track, theirs: Track) -> Iterator[str]:
    """Motion capture takes its body's axes from however the robot stood when it was set up."""
    if ours.has("yaw") and theirs.has("yaw"):
        turns = np.exp(1j * (ours.columns["yaw"] - theirs.columns["yaw"]))
        steady = float(np.angle(np.median(turns.real) + 1j * np.median(turns.imag)))
        scatter = np.quantile(np.abs(np.angle(turns * np.exp(-1j * steady))), 0.75)
        if abs(steady) > max(NOTABLE_TURN, TELLING * scatter):
            yield (
                f"The heading of {ours.name} is a steady {math.degrees(steady):.0f} degrees from "
                f"that of {theirs.name}, which swells the relative error too. Their body axes "
                "may differ."
            )
