"""Sums runs up: how often `tune` loses to `init`, by how much, and what diverges."""

from statistics import fmean, geometric_mean

from benchmarks.tuning.running import Result

#: The ratio of errors beyond which `tune` has lost, and the least coverage that is honest.
WORSE, COVERED = 1.1, 0.85


def summary(results: list[Result]) -> str:
    """A line for each stage, and one that compares `tune` with `init`."""
    stages = dict.fromkeys(stage for result in results for stage in result.scores)
    lines = [_stage(stage, [r for r in results if stage in r.scores]) for stage in stages]
    ratios = {result.name: result.ratio for result in results if result.ratio}
    if ratios:
        worse = sum(ratio > WORSE for ratio in ratios.values())
        better = sum(ratio < 1.0 for ratio in ratios.values())
        worst = max(ratios, key=ratios.__getitem__)
        lines.append(
            f"tune is over 10% worse than init in {worse} of {len(ratios)} runs "
            f"({worse / len(ratios):.1%}; the aim is under 2%), and better in {better}. "
            f"The worst ratio is {ratios[worst]:.2f}, on {worst} (the aim is under 2); "
            f"the geometric mean is {geometric_mean(ratios.values()):.2f}."
        )
    return "\n".join(lines)


def _stage(stage: str, results: list[Result]) -> str:
    diverged = [result.name for result in results if stage in result.diverged]
    line = f"{stage}: {len(diverged)} of {len(results)} diverged"
    line += f" ({', '.join(diverged)})." if diverged else "."
    sound = [result for result in results if stage not in result.diverged]
    if coverages := [result.scores[stage].coverage for result in sound]:
        low = sum(coverage < COVERED for coverage in coverages)
        line += f" The rest cover {fmean(coverages):.1%} on average, and {low} under {COVERED:.0%}."
    if gains := [result.scores[stage].rmse / result.raw for result in sound if result.raw]:
        line += f" Error over raw: geometric mean {geometric_mean(gains):.2f}"
        line += f", worst {max(gains):.2f}."
    return line
